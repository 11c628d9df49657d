// Each name's effect on an expectation, by reverse-mode differentiation of the convolution (Griewank and Walther,
// 2008).
#pragma once

#include "aggregation/convolution/lattice.hpp"
#include "copulas/latent.hpp"

namespace bfcopula::detail {

enum class Effect {
  /// The upward derivative of E payoff(L) in the name's default probability.
  derivative,
  /// E[the name's loss times payoff(L)], in lattice units.
  loss_share
};

/// An effect for each payoff and each name, as [payoff][name], from one forward and one backward pass.
/// Unless `sets` is 0, the payoffs come as a set for each of the states' recovery scales, which their chances mix.
Vector adjoint(const Latent& latent, const Lattice& lattice, const std::vector<Vector>& payoffs, Effect effect,
               std::size_t sets = 0);

}  // namespace bfcopula::detail
