// Late entry: rows that were seen only because U > entry in every column.
#pragma once

#include "fitting/driver/observations.hpp"

namespace bfcopula::detail {

bool has_late_entry(const Intervals& rows);

/// The public `log_likelihood`, for rows that have been checked.
void row_log_likelihoods(const Model& model, const Intervals& rows, double* out);

/// The rows that were seen and the boxes above their entries, as one set of observations.
class EnteredRows {
 public:
  /// `with_unseen` adds the boxes in which a row would have been missed, which EM needs.
  EnteredRows(const Intervals& rows, const Vector& weights, bool with_unseen);

  std::size_t seen() const { return seen_; }
  const Observations& view() const { return view_; }

  /// Each seen row's log-likelihood given its entry, from the `values` of all the observations.
  void given_entry(const Vector& values, double* out) const;
  /// The seen rows' weights, laid out as the observations are.
  Vector spread(const double* weights) const;
  /// Adds to those how many rows each unseen box is expected to hold.
  void add_unseen(const Vector& values, const double* weights, Vector& spread) const;

 private:
  /// A box that belongs to a seen row, and follows the seen rows in the arrangement.
  struct Companion {
    std::size_t row;
    /// The position among the companions of the box above the row's entry, which may be this one.
    std::size_t above;
    double log_volume;
  };

  std::size_t place_of(std::size_t companion) const { return arranged_->places()[seen_ + companion]; }

  std::size_t seen_;
  std::vector<Companion> companions_;
  std::unique_ptr<ArrangedRows> arranged_;
  Observations view_{Points{}};
};

}  // namespace bfcopula::detail
