// Corrects product-limit margins for the entries of the other columns.
//
// A life is at risk only if its partners outlived their own entries, so the product-limit estimate measures its hazard
// given that. The copula gives the ratio of that hazard to the margin's. In each of some bands of the margin, the
// estimate's hazard is divided by the mean ratio of the rows at risk.
#pragma once

#include "copulas/likelihood.hpp"

namespace bfcopula::detail {

class EntryMargins {
 public:
  /// For each column, its cumulative hazard at the edges of the bands.
  using Hazards = std::vector<Vector>;

  /// From the ranking that the rows are from.
  explicit EntryMargins(const Intervals& rows);

  /// The product-limit estimate's own.
  Hazards uncorrected() const;
  /// For each column and band, the log of the factor that its hazard still needs, with the ratios at these margins.
  Vector shortfalls(const Model& model, const Hazards& hazards) const;
  /// The ratios depend on the margins, so it iterates until no cdf would move by more than `tolerance`.
  Hazards under(const Model& model, Hazards start, double tolerance) const;
  Hazards under(const Model& model) const { return under(model, uncorrected(), 1e-6); }

 private:
  /// A row at risk in a band, standing for a share of all the exposure there.
  struct AtRisk {
    std::size_t row;
    std::size_t band;
    double place;
    double share;
  };

  void pick_rows_at_risk(std::size_t column);

  Intervals ranked_;
  std::vector<std::vector<AtRisk>> at_risk_;
};

inline double hazard_of(double u) { return -std::log1p(-u); }
/// The band that holds a cumulative hazard, given one column's at the edges.
std::size_t band_of(double hazard, const Vector& edges);

/// With each band's hazard multiplied by exp(length log_factor). The factors are laid out as the shortfalls are.
EntryMargins::Hazards with_scaled_bands(const EntryMargins::Hazards& hazards, const Vector& log_factors, double length);

/// The largest gap between two sets of margins' cdfs.
double margin_distance(const EntryMargins::Hazards& first, const EntryMargins::Hazards& second);

/// Ranked rows on corrected margins, which then count as known.
class CorrectedRows {
 public:
  CorrectedRows(const Intervals& rows, const EntryMargins::Hazards& hazards);
  Intervals view() const { return {ends_.view().lower, ends_.view().upper, ends_.view().entry}; }

 private:
  RankedIntervals ends_;
};

/// What each row's log-likelihood gains in its margins by their correction. With this, all copulas share one scale.
Vector margin_log_likelihoods(const Intervals& rows, const EntryMargins::Hazards& hazards);

}  // namespace bfcopula::detail
