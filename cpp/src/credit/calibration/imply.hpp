#pragma once

#include "bfcopula/implied.hpp"
#include "credit/calibration/prior_states.hpp"

namespace bfcopula::detail {

/// Calibration as a linear problem in the weights of the prior's states, each taken at each factor on recovery.
struct ImpliedProblem {
  /// `names` gives only the number of names and their labels.
  ImpliedProblem(const Copula& names, const credit::Market& market, const credit::Pool& pool,
                 const std::vector<credit::TrancheQuote>& quotes, bool fixed_recovery, StateCount count);

  std::size_t states() const { return prior.states() * prior.recovery_scales.size(); }

  StateTable prior;
  /// [state][row]. Weighted, the first rows give each piece's density, and any others its mean factor less 1.
  Vector margins;
  Vector margin_targets;
  /// [state][quote].
  std::vector<credit::Legs> legs;
};

/// The value of the protection that a quote pays for, if the tranche's notional ran off at a constant rate. It weighs
/// the quotes without regard to the model, or to how each is written.
double quoted_protection(const credit::TrancheQuote& quote, const credit::Curve& discount);

}  // namespace bfcopula::detail
