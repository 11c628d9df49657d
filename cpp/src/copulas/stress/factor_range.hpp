#pragma once

#include "copulas/conditioning.hpp"

namespace bfcopula::detail {

/// The latent state of a one-factor Gaussian or t copula whose factor lies in an interval. It gives nothing else.
Copula listed_factor_range(Vector loadings, double df, const Given& range);

}  // namespace bfcopula::detail
