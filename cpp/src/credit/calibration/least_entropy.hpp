// Weights of least relative entropy under linear constraints, some exact and some soft, by Newton's method on the dual
// (Avellaneda and others, 2001).
#pragma once

#include "numerics/probability.hpp"

namespace bfcopula::detail {

class LeastEntropy {
 public:
  /// `terms` is [state][row]. The weighted sum of each row should meet its target, and the first `exact` rows must.
  /// Some combination of those must be constant, so that the weights sum to 1.
  LeastEntropy(Vector prior, Vector terms, Vector row_targets, std::size_t exact);

  /// Goes on from the last solution. A soft row pays miss^2 / (2 variance) for a miss beyond its leeway.
  void solve(double variance);
  /// Meets the exact rows to rounding, with the other multipliers held.
  void polish();

  const Vector& weights() const { return weights_; }
  /// Each row's weighted sum, less its target.
  Vector misses() const;

  Vector targets;
  /// For each row: a miss that is nearly free.
  Vector leeway;

 private:
  /// Moves the first `rows` multipliers. False once there is nothing more to gain.
  bool step(std::size_t rows, double variance, double tol);

  Vector terms_;
  std::size_t exact_;
  Vector multipliers_;
  Vector log_weights_;
  Vector weights_;
};

}  // namespace bfcopula::detail
