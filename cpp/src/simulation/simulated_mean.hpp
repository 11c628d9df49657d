#pragma once

#include "bfcopula/pricing.hpp"
#include "copulas/model.hpp"

namespace bfcopula::detail {

/// The means of payoffs(u, out) over the options' paths, with standard errors. There is a payoff for each entry of
/// `unseen`, which says how much a path could differ where none has: 0 if the payoff is certain.
std::vector<Measure> simulated_means(const Copula& copula, const PricingOptions& options, const Vector& unseen,
                                     const std::function<void(const double* u, double* out)>& payoffs);

}  // namespace bfcopula::detail
