// The Gaussian and t copulas under a stress. A factor is like a name that loads on it alone, so that of a t copula
// shares the names' scale, and has a t distribution too.
#pragma once

#include "copulas/elliptical/correlation.hpp"
#include "copulas/stress/stressed_model.hpp"

namespace bfcopula::detail {

/// Nothing if factors are stressed and the correlation was given as a matrix.
std::optional<Copula> given_scores(const Correlation& corr, double df, const CheckedStress& stress);

/// Any correlation as loadings. A whole matrix has a factor for each name, which is that name.
struct ScoreModel {
  Factors factors;
  bool is_whole;
  double df;
};

/// `copula` is the plain copula of `scores`. The columns and the factors are given intervals alone.
/// Only the flags of `purpose` are read.
Copula given_intervals(const Copula& copula, ScoreModel scores, const std::vector<Given>& columns,
                       const std::vector<Given>& factors, const CheckedStress& purpose);

}  // namespace bfcopula::detail
