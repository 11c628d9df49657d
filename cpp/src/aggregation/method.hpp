#pragma once

#include "bfcopula/copula.hpp"
#include "bfcopula/pricing.hpp"
#include "numerics/probability.hpp"

namespace bfcopula::detail {

void require_options(const PricingOptions& options);

/// Checks the options, and settles `automatic`.
Method chosen_method(const Copula& copula, const PricingOptions& options);

/// The level of a quantile or a shortfall.
Probability checked_level(double level);

}  // namespace bfcopula::detail
