// Loss laws from the latent-state contract: a weighted sum, over the states, of convolutions of the names.
#pragma once

#include "copulas/latent.hpp"
#include "numerics/quadrature.hpp"
#include "pricing/lattice.hpp"

namespace bfcopula::detail {

struct LatticeLaw {
  Vector pmf;
  /// The same under the coarser rule.
  Vector check;
};

LatticeLaw mix_convolutions(const Latent& latent, const Lattice& lattice);

enum class Effect {
  /// The upward derivative of E payoff(L) in the name's default probability.
  derivative,
  /// E[the name's loss times payoff(L)], in lattice units.
  loss_share
};

/// An effect for each payoff and each name, as [payoff][name], from one forward and one backward pass.
Vector name_effects(const Latent& latent, const Lattice& lattice, const std::vector<Vector>& payoffs, Effect effect);

/// E(S - levels)+ and P(S >= levels), for a sum of risks that each count how many of its thresholds U_i exceeds.
struct Excess {
  Estimate mean;
  double probability = 0;
};
Excess excess_of_sum(const Latent& latent, std::size_t dim, std::size_t levels);

/// The first resolution to try for a relative tolerance.
inline double first_step(double tol) { return 5.5 / std::sqrt(7 - std::log(tol)); }

}  // namespace bfcopula::detail
