// The Gauss rules of a distribution on finitely many points.
#pragma once

#include <vector>

#include "numerics/quadrature.hpp"

namespace bfcopula::detail {

/// Builds the rules of one node, two nodes and so on, from the distribution's orthonormal polynomials.
class DiscreteGauss {
 public:
  /// The points rise, and the weights are positive.
  DiscreteGauss(Vector points, const Vector& weights);

  /// Moves to the rule of one more node. False if too few points matter, and there are then no more rules.
  bool add_node();
  std::size_t size() const { return roots_.size(); }
  /// With k nodes it is exact to degree 2k - 1. The check weights are exact only to degree k - 2: they add the
  /// function's coefficient on the last polynomial that the nodes can see. One node has no such check.
  std::vector<Node> rule() const;

 private:
  /// The polynomials' values at x, from degree 0 to size(). The last is not normalised.
  Vector polynomials_at(double x) const;

  Vector points_;
  double total_ = 0;
  /// Each polynomial at the points, times the roots of their probabilities.
  std::vector<Vector> basis_;
  /// The recurrence: x q_d = norms[d] q_{d+1} + centres[d] q_d + norms[d - 1] q_{d-1}.
  Vector centres_;
  Vector norms_;
  Vector roots_;
};

}  // namespace bfcopula::detail
