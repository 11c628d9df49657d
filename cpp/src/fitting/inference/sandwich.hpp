// The covariance of a likelihood estimator whose margins came from the data (Genest, Ghoudi and Rivest, 1995).
#pragma once

#include "copulas/likelihood.hpp"
#include "numerics/linalg.hpp"

namespace bfcopula::detail {

/// The derivatives of each row's log-likelihood in some parameters.
struct ScoreFunction {
  Vector theta;
  /// For differences in each parameter.
  Vector steps;
  /// As [row][parameter]. The rows may differ slightly from the data's.
  std::function<Vector(const Vector& theta, const Boxes& rows)> by_row;
  /// Their weighted sum over the data, if that has a quicker way.
  std::function<Vector(const Vector& theta)> total = {};
};

/// Distinct rows with their weights.
struct WeightedBoxes {
  WeightedBoxes(const Intervals& rows, const Vector& row_weights);

  BoxList boxes;
  Vector weights;
};

/// From the observed Hessian, so it holds for a wrong family too. Nothing if the likelihood is not curved downwards.
std::optional<Square> sandwich_covariance(const ScoreFunction& scores, const WeightedBoxes& data);

/// The weighted sum of each row's outer product with itself.
Square scatter_of(const Vector& rows, const Vector& weights);

}  // namespace bfcopula::detail
