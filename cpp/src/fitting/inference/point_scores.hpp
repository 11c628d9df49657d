// The scores of a Gaussian or t copula at points, and their derivatives, in closed form.
#pragma once

#include "copulas/model.hpp"
#include "numerics/linalg.hpp"
#include "numerics/special.hpp"

namespace bfcopula::detail {

/// Runs visit(k, i, j) on the pairs above the diagonal, by rows.
template <class Visit>
void for_each_pair(std::size_t dim, const Visit& visit) {
  for (std::size_t i = 0, k = 0; i < dim; ++i) {
    for (std::size_t j = i + 1; j < dim; ++j) visit(k++, i, j);
  }
}

/// With x a row's quantiles, P the inverse correlations, y = P x and w = (df + dim) / (df + x'y), the derivative of its
/// log-density in the correlation of i and j is w y_i y_j - P_ij. For a Gaussian copula w is 1.
class PointScores {
 public:
  /// `u` is [row][column].
  PointScores(const Square& corr, const ScoreLaw& law, const Vector& u);

  const Vector& log_likelihoods() const { return log_likelihoods_; }
  /// One row's, for each pair.
  void scores(std::size_t row, double* out) const;
  /// Their weighted sum.
  Vector total(const Vector& weights) const;
  /// Minus that sum's derivatives in the correlations.
  Square information(const Vector& weights) const;
  /// The derivative of a row's log-density in one of its values.
  double slope(std::size_t row, std::size_t column) const;
  /// Adds `weight` times the derivatives of its scores in that value.
  void add_score_slopes(std::size_t row, std::size_t column, double weight, double* out) const;

 private:
  /// The sum of weight w y y'.
  Square scatter(const Vector& weights) const;

  const ScoreLaw& law_;
  std::size_t dim_;
  Square precision_;
  Vector x_;
  Vector y_;
  Vector w_;
  Vector log_likelihoods_;
};

}  // namespace bfcopula::detail
