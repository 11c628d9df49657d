// The covariance of a likelihood estimator whose margins came from the data (Genest, Ghoudi and Rivest, 1995).
#pragma once

#include "fitting/driver/entry_margins.hpp"
#include "numerics/linalg.hpp"

namespace bfcopula::detail {

/// The derivatives of each row's log-likelihood in some parameters.
struct ScoreFunction {
  Vector theta;
  /// For differences in each parameter.
  Vector steps;
  /// As [row][parameter]. The rows may differ slightly from the data's.
  std::function<Vector(const Vector& theta, const Boxes& rows)> by_row;
  /// The model at some parameters.
  std::function<Copula(const Vector& theta)> copula;
  /// How many steps a difference of the model's own likelihood needs, to outgrow the noise of its integration.
  double stride = 1;
  /// Minus the derivatives of the summed scores at `theta`, if those have a quicker way than differences.
  std::function<Square()> information = {};
  /// Adds each row's effect on all the scores through the margins, if that has a quicker way too.
  std::function<void(Vector& influences)> add_margin_effects = {};
  /// Each row's log-likelihood, if the model's own would not move smoothly with the rows.
  std::function<Vector(const Vector& theta, const Boxes& rows)> log_likelihoods = {};
};

/// An end of one row's side, with how the row's weighted scores move with it.
struct MovedEnd {
  double place;
  Vector slopes;
};

/// Distinct rows with their weights. Under late entry, all the rows, and then the boxes above their entries with the
/// opposite weights.
struct WeightedBoxes {
  WeightedBoxes(const Intervals& rows, const Vector& row_weights, const Copula& fitted);

  BoxList boxes;
  Vector weights;
  bool has_entry;

  /// For rows that were ranked under late entry.
  struct Ranks {
    EntryMargins margins;
    EntryMargins::Hazards hazards;
    CorrectedRows rows;
  };
  std::optional<Ranks> ranks;
};

/// From the observed Hessian, so it holds for a wrong family too. Nothing if the likelihood is not curved downwards.
/// Under late entry, margins that are not ranks count as known.
std::optional<Square> sandwich_covariance(const ScoreFunction& scores, const WeightedBoxes& data);

/// Refuses what would take too much memory.
void require_sandwich_size(std::size_t rows, std::size_t parameters);

/// Minus the derivatives of some summed scores, by differences.
Square information_by_differences(const std::function<Vector(const Vector&)>& total, const Vector& theta,
                                  const Vector& steps, std::size_t dim);

/// The sum of the rows, which are as many as the weights, times those weights.
Vector weighted_total(const Vector& rows, const Vector& weights);

/// The weighted sum of each row's outer product with itself.
Square scatter_of(const Vector& rows, const Vector& weights);

}  // namespace bfcopula::detail
