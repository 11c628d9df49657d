// Recognises the sector model in a Gaussian copula with several factors.
#pragma once

#include "copulas/elliptical/correlation.hpp"

namespace bfcopula::detail {

/// The same Gaussian copula as sectors with listed states, if each name loads on at most one factor and the factors in
/// use have a one-factor correlation. A sector is a factor in use, in their order. Nothing if one factor would do.
std::optional<Copula> as_gaussian_sectors(const Correlation& corr);

}  // namespace bfcopula::detail
