// The data that trainers see: rows that are points, and then rows with gaps or intervals.
#pragma once

#include "copulas/likelihood.hpp"

namespace bfcopula::detail {

struct Observations {
  /// Rows that are all points.
  Observations(Points all) : u(all), complete(all.rows), source_rows(all.rows) {}

  Points points() const { return u.slice(0, complete); }
  bool is_complete() const { return complete == u.rows; }

  /// Every row, with NaN for a gap and the middle for an interval.
  Points u;
  std::size_t complete;
  /// The rows from `complete` on.
  Boxes rest = {};
  /// How many rows there were before equal boxes were merged.
  std::size_t source_rows;
};

/// Puts the complete rows first, and merges the equal boxes among the others. Data that is all points is not copied.
class ArrangedRows {
 public:
  ArrangedRows(const Intervals& rows, const Vector& row_weights);
  ArrangedRows(const ArrangedRows&) = delete;
  ArrangedRows& operator=(const ArrangedRows&) = delete;

  const Observations& view() const { return view_; }
  /// Empty for equal weights.
  const Vector& weights() const { return weights_; }
  /// The position of each row whose weight is not 0. Empty if the data was not copied.
  const Indices& places() const { return places_; }

 private:
  Indices places_;
  Vector u_;
  BoxList rest_;
  Vector weights_;
  Observations view_;
};

/// The middle of each side, or NaN for a missing value.
Vector middles_of(const Intervals& rows);

/// Each row's log-likelihood.
void log_likelihood_in_blocks(const Model& model, const Observations& rows, double* out);

/// Pseudo-observations as intervals, with the widest of their ties.
struct Ties {
  Vector lower;
  Vector upper;
  std::size_t column = 0;
  double share = 0;
};

/// Nothing if all ties are stray: narrower than 1 / (2 sqrt(N)), the standard error of the empirical cdf at the
/// median, or narrow beside their distance from 0 and 1. A column with a wider one is ranked again, under the weights,
/// and each of its ties becomes an interval.
std::optional<Ties> find_ties(MatrixView<const double> u, const Vector& weights);

}  // namespace bfcopula::detail
