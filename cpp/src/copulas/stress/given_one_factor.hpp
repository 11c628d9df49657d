#pragma once

#include "copulas/conditioning.hpp"

namespace bfcopula::detail {

/// Draws of a one-factor Gaussian copula given intervals, with no rejection, at a cost that is linear in its columns.
/// It gives nothing else but its evidence. Nothing if the loadings are so near 1 that the factor needs too many nodes.
std::optional<Copula> one_factor_draws(const Vector& loadings, const std::vector<Given>& intervals);

}  // namespace bfcopula::detail
