// Rough loadings of one common factor, from the rank correlations. Data with blocks of columns has several.
#pragma once

#include "copulas/model.hpp"
#include "numerics/linalg.hpp"

namespace bfcopula::detail {

/// Each column's loading on the leading eigenvector of the rank correlations, which are never formed.
Vector leading_loadings(Points u, const double* weights);

/// The rank correlations of a subsample, with NaN counted as 1/2.
class RoughCorrelations {
 public:
  /// Beyond this many columns the matrix would cost more than the fit.
  static constexpr std::size_t kMaxColumns = 2000;

  RoughCorrelations(Points u, const double* weights);

  /// The loadings of each block of columns whose correlations are not those of the loadings `known`, which may be
  /// empty.
  std::vector<Vector> blocks(const Vector& known, std::size_t most) const;
  /// The leading eigenvectors.
  std::vector<Vector> directions(std::size_t most) const;

 private:
  Square corr_;
  /// A correlation under this may be chance.
  double noise_;
};

}  // namespace bfcopula::detail
