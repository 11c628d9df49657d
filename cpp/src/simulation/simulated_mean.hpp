#pragma once

#include "bfcopula/pricing.hpp"
#include "simulation/paths.hpp"

namespace bfcopula::detail {

/// The mean of some paths' payoffs, with its standard error. `unseen` says how much a path could differ where none has:
/// 0 if the payoff is certain.
Measure mean_of(const Moments& payoffs, double unseen);

/// The same for payoff(u) over the options' paths.
Measure simulated_mean(const Copula& copula, const PricingOptions& options, double unseen,
                       const std::function<double(const double* u)>& payoff);

}  // namespace bfcopula::detail
