// Euler's allocation from simulated paths. Each part is the mean of a group's amount times a function of the total.
#pragma once

#include "aggregation/sum_distribution.hpp"
#include "aggregation/tail_table.hpp"

namespace bfcopula::detail {

/// Empirical: with no more outcomes than 2 to this power, a quantile is a single one of them.
constexpr double kMaxLumpyBits = 30;
/// Few paths land on a quantile, so those within this share of the tail on either side stand in. The two sides' biases
/// cancel to first order, and a window this many times narrower shows what is left. Both are empirical.
constexpr double kQuantileWindow = 0.25;
constexpr double kNarrowing = 4;

/// What is known of each term without simulation. A request needs only some of these, and the rest may be empty.
struct KnownTerms {
  /// For the standard deviation, whose paths then estimate only the covariances.
  Vector means = {};
  std::vector<Estimate> variances = {};
  /// The covariance with the rest that one path more could show.
  Vector unseen_covariances = {};
  /// For the shortfall. A term's excess over its cap is a control variate, which keeps a heavy tail out of the error.
  Vector caps = {};
  std::vector<Estimate> excesses = {};
  /// The terms that have neither control variate.
  Flags is_plain = {};
  /// The most that a term can add, where few paths may have shown it.
  Vector largest = {};
  /// Whether the terms have so few outcomes that a quantile is just one of them.
  bool is_lumpy = false;
  /// Whether they are all atoms, so that a quantile with few terms in it is too.
  bool is_discrete = false;
  /// Where the terms fall into a few classes of equal amounts, each one's class. A quantile is then one count of each.
  Indices classes = {};
  /// Where several terms share a column, each one's column. A path lists them together, and `variances` are then each
  /// term's covariance with its column's sum.
  Indices columns = {};
};

class PathAllocation {
 public:
  /// The paths' totals are those of `tail`, less `origin`.
  PathAllocation(const TailTable& tail, const AllocationRequest& request, KnownTerms known, double origin = 0);

  /// The size of the sums, which add over separate paths.
  std::size_t size() const;
  /// Paths whose totals lie outside this range add nothing, unless a term passes its cap.
  std::pair<double, double> range() const { return range_; }
  /// Adds each path that it is given to the sums.
  PathVisitor adder(Vector& sums) const;
  std::vector<Measure> parts(const Vector& sums) const;

 private:
  struct Payoffs;
  Payoffs payoffs(const Path& path) const;
  /// The share of a point's mass that lies between two levels.
  double share_between(std::size_t point, double low, double high) const;
  /// What a typical path beyond the quantile counts for in the measure.
  double weight_beyond_edge() const;
  /// How many columns a path has terms of.
  std::size_t columns_in(const Path& path) const;
  /// Adds to each group the control variates of its terms.
  void add_controls(const Path& path, Vector& controls) const;
  bool is_lumpy(const double* pool) const;
  Measure covariance(const double* group, const double* pool, double mean, double mean_squares) const;
  Measure tail_mean(const double* group, const double* pool) const;
  double cluster_error(const double* group, const double* pool) const;
  /// `pinned` is the share of the group's variance that one outcome of the sum would settle.
  Measure quantile_mean(const double* group, const double* pool, double pinned) const;
  Vector pinned_shares(const double* pool) const;

  const TailTable& tail_;
  const AllocationRequest& request_;
  KnownTerms known_;
  double origin_;
  double mean_ = 0;
  /// For each term, the mean of its column.
  Vector column_means_;
  /// The quantile's point, and how much probability on either side of it stands in for it: 0 if it is a certain atom.
  std::size_t edge_ = 0;
  double window_ = 0;
  /// What splitting may move a part by, for each unit of its amount's deviation near the quantile.
  double mixing_ = 0;
  std::pair<double, double> range_{-kInfinity, kInfinity};
};

}  // namespace bfcopula::detail
