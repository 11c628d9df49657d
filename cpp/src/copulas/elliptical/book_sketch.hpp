// A few classes of like names that stand in for a book under a one-factor t, so that a rule can be designed and tested
// without a convolution. A class is below its threshold with probability Phi(cut s - steepness x).
#pragma once

#include <optional>

#include "numerics/probability.hpp"

namespace bfcopula::detail {

/// One threshold of one name. Its steepness is not negative.
struct SketchedName {
  double cut;
  double steepness;
  double drop;
};

/// The level of the conditional mean, as the normal score of its share of the largest, and its fall with x.
struct MeanLevel {
  double score;
  double slope;
};

/// It keeps scratch space, so threads cannot share it.
class BookSketch {
 public:
  explicit BookSketch(const std::vector<SketchedName>& names);

  /// Whether some class that depends on x adds to the mean. Nothing below may be asked otherwise.
  bool has_levels() const { return has_levels_; }
  /// The mean of 1 / steepness^2 over the classes that make the level.
  double mean_square_run() const;
  double largest_cut() const;
  /// Classes that are short on balance, or do not depend on x, are left out, so the level falls as x rises.
  MeanLevel level(double x, double scale);
  /// The x at which the level has this score, if the search finds it.
  std::optional<double> factor_at(double score, double scale, double guess);
  /// At least the expected number of names that depend on x and are below their thresholds.
  double unsettled(double x, double scale) const;
  /// How sharply the sum's conditional distribution moves with x, as the inverse of a variance. Waves of the
  /// distribution that are damped by more than exp(-depth) do not count.
  double information(double x, double scale, double depth);

  /// Adds the weighted values of what a rule must integrate. The first `classes()` are the probabilities of each
  /// class's rarer side. Then come the real and imaginary parts of the sum's characteristic function less 1, at
  /// frequencies that cover its features; and then those times each outlying class's probability, as in its
  /// contribution.
  void add_tests(double x, double scale, double weight, Vector& sums);
  std::size_t classes() const { return cuts_.size(); }
  std::size_t tests() const { return classes() + waves_.size() * (1 + outliers_.size()); }
  /// What each test's error is judged against, given their sums under weights with this total.
  Vector test_sizes(const Vector& sums, double mass) const;
  /// The probability of a class's rarer side given the scale alone.
  double rarer_side(std::size_t of_class, double scale) const;

 private:
  struct Extent {
    double names = 0;
    double max_cut = -kInfinity;
    double min_steepness = kInfinity;
    double max_steepness = 0;
  };

  void set_waves(const std::vector<SketchedName>& names, const std::vector<std::size_t>& class_of);
  void find_outliers();
  void set_probabilities(double x, double scale);
  void set_densities();
  /// For each frequency, the sum over the classes of a coefficient times the table's entry.
  void sum_waves(const Vector& coefficients, const Vector& table, Vector& out) const;
  void set_damping();

  Vector cuts_;
  Vector steepnesses_;
  /// Each class's weight in the level. They sum to 1.
  Vector weights_;
  std::vector<Extent> extents_;
  /// The classes that lie farthest out in cut and steepness.
  std::vector<std::size_t> outliers_;
  bool has_levels_ = false;
  std::size_t frequencies_ = 0;
  /// The sums over a class of sin(frequency drop), and of 1 - cos, as [class][frequency].
  Vector sines_;
  Vector versines_;

  Vector scores_;
  Vector below_;
  Vector above_;
  Vector densities_;
  Vector coefficients_;
  Vector damping_;
  Vector phases_;
  Vector waves_;
};

}  // namespace bfcopula::detail
