// The most likely correlation matrix for a given scatter, which is not merely that scatter rescaled.
#pragma once

#include "numerics/linalg.hpp"

namespace bfcopula::detail {

/// A column whose spread given the earlier ones is under this counts as determined by them.
constexpr double kLeastPivot = 1e-5;

/// A correlation matrix with what the likelihood needs of it.
struct Factored {
  static std::optional<Factored> of(const Square& corr) {
    const std::optional<Square> lower = cholesky(corr);
    if (!lower) return std::nullopt;
    double least_pivot = 1;
    for (std::size_t i = 0; i < corr.size; ++i) least_pivot = std::min(least_pivot, (*lower)(i, i));
    if (least_pivot < kLeastPivot) return std::nullopt;
    return Factored{corr, invert_lower(*lower), log_determinant_from_factor(*lower), least_pivot};
  }

  /// The mean of x' R^-1 x over data with this scatter.
  double form_of(const Square& scatter) const {
    if (inverse.size == 0) inverse = inverse_from_factor(inverse_lower);
    double trace = 0;
    for (std::size_t k = 0; k < scatter.values.size(); ++k) trace += inverse.values[k] * scatter.values[k];
    return trace;
  }
  /// The mean normal log-likelihood of that data, apart from a constant.
  double fit_to(const Square& scatter) const { return -(log_determinant + form_of(scatter)) / 2; }

  Square corr;
  Square inverse_lower;
  double log_determinant;
  double least_pivot;
  /// Made on first use.
  mutable Square inverse = {};
};

/// A penalty of strength (mean correlation - mean)^2 / 2.
struct MeanPull {
  double mean = 0;
  double strength = 0;

  double penalty(const Square& corr) const;
};

/// Raises `fit_to(scatter)`, less the pull's penalty.
Factored best_correlation(Factored current, const Square& scatter, MeanPull pull, int rounds);

}  // namespace bfcopula::detail
