#pragma once

#include "bfcopula/copula.hpp"
#include "bfcopula/pricing.hpp"
#include "copulas/latent.hpp"

namespace bfcopula::detail {

void require_options(const PricingOptions& options);

/// Checks the options, and settles `automatic`.
Method chosen_method(const Copula& copula, const PricingOptions& options);

/// A few states, to learn their kind and their recovery scales: of these terms, or else of all.
Latent probe_states(const Copula& copula, const Indices& terms = {});
/// Whether the recovery depends on the copula's state.
bool moves_recovery(const Copula& copula);

/// The level of a quantile or a shortfall.
Probability checked_level(double level);

}  // namespace bfcopula::detail
