// Each name's effect on an expectation, by reverse-mode differentiation of the convolution (Griewank and Walther,
// 2008).
#pragma once

#include "aggregation/convolution/lattice.hpp"
#include "copulas/latent.hpp"

namespace bfcopula::detail {

inline void add_scaled(StateSum& sum, double scale, StateSum value) {
  sum = {sum.value + scale * value.value, sum.check + scale * value.check};
}

/// The upward derivative of E payoff(L) in a name's default probability; E[a term's amount times payoff(L)]; or for
/// each entry of a term, E[payoff(L) where its U is in the entry's range], were the term to take the entry's step.
enum class Effect { derivative, amount, entry };

/// The derivative for each payoff and each name, as [payoff][name], from one forward and one backward pass.
/// Unless `sets` is 0, the payoffs come as a set for each of the states' recovery scales, which their probabilities
/// mix.
Vector default_derivatives(const Latent& latent, const Lattice& lattice, const std::vector<Vector>& payoffs,
                           std::size_t sets = 0);

/// E[each term's amount times payoff(sum)], in lattice units. Every Euler allocation is one of these.
std::vector<StateSum> amount_means(const Latent& latent, const TermTable& terms, const Vector& payoff);
/// Effect::entry, for one term's entries after another's. Any part of a term follows from these.
std::vector<StateSum> entry_means(const Latent& latent, const TermTable& terms, const Vector& payoff);

}  // namespace bfcopula::detail
