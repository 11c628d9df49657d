#pragma once

#include <filesystem>
#include <functional>
#include <limits>
#include <map>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "bfcopula/execution.hpp"
#include "bfcopula/export.hpp"
#include "bfcopula/view.hpp"

namespace bfcopula::detail {
class MarginTable;
struct MarginHandles;
}  // namespace bfcopula::detail

namespace bfcopula {

class RiskDistribution;

/// The shares of some data, at each end, that a fitted tail replaces.
struct TailShares {
  double lower = 0;
  double upper = 0;
};

/// One column's own distribution. It is immutable, and cheap to copy.
class BFCOPULA_API Margin {
 public:
  /// Writes P(X <= x) and P(X > x) at each x.
  using Function = std::function<void(Span<const double> x, Span<double> cdf, Span<double> sf)>;

  /// Values in any order, with probabilities that sum to 1.
  static Margin from_atoms(const std::vector<double>& values, const std::vector<double>& probabilities);
  /// A cdf that runs from 0 to 1 in straight lines; a value that is given twice is an atom. `sf` may be empty, or
  /// give 1 - cdf with its own digits.
  static Margin from_table(const std::vector<double>& values, const std::vector<double>& cdf,
                           const std::vector<double>& sf = {});
  /// Tabulates a distribution on [low, high], and finds its atoms; neither function is kept. `mean`, which may give
  /// infinity or NaN, is called only if a tail is too heavy for the table to tell.
  static Margin from_function(const Function& function, double low = -std::numeric_limits<double>::infinity(),
                              double high = std::numeric_limits<double>::infinity(),
                              const std::function<double()>& mean = nullptr);
  /// The distribution of some data, as Python's EmpiricalMargin. NaN is left out. With `interpolate` the cdf is linear
  /// between the values that are not repeated; without, each value is an atom. `counts` is empty, or says how often
  /// each value was seen; `weights` is empty, or gives each value's weight, over all the times that it was seen. A tail
  /// is a generalised Pareto distribution, whose shape is held at 0 or above.
  static Margin from_data(const std::vector<double>& data, bool interpolate = true,
                          const std::vector<double>& counts = {}, const std::vector<double>& weights = {},
                          TailShares tails = {});
  /// A common distribution by SciPy's names, such as from_family("poisson", {{"mu", 100}}). It throws Unsupported for
  /// any other, and the message lists them.
  static Margin from_family(const std::string& name, const std::map<std::string, double>& parameters);
  /// The distribution of a sum, with its error, to serve as one line of a larger sum.
  static Margin from_total(const RiskDistribution& total, const Execution& execution = {});
  /// Writes P(X = k) at each whole number k.
  using Pmf = std::function<void(Span<const double> k, Span<double> probability)>;
  /// Tabulates a distribution on the whole numbers from `low` to `high`, outwards from `centre`, which must be one that
  /// has mass, such as the median. It is exact within 65,536 of that. `mean` is as for from_function.
  static Margin from_pmf(const Pmf& pmf, double centre, double low = 0,
                         double high = std::numeric_limits<double>::infinity(),
                         const std::function<double()>& mean = nullptr);

  double cdf(double x) const;
  /// P(X > x), which keeps its digits when small.
  double sf(double x) const;
  /// The least x with P(X <= x) >= q, and the least with P(X > x) <= q.
  double ppf(double q) const;
  double isf(double q) const;
  /// It may be infinite, or NaN if both tails are too heavy.
  double mean() const;
  double standard_deviation() const;
  /// The errors of those. That of the cdf is also that of `sf`.
  double cdf_error(double x) const;
  double ppf_error(double q) const;
  double isf_error(double q) const;
  double mean_error() const;

  /// The distribution of weight X + shift.
  Margin scaled(double weight, double shift = 0) const;
  /// Those of min((X - attach)+, limit), which a cover pays, and of X less that.
  Margin ceded(double attach, double limit = std::numeric_limits<double>::infinity()) const;
  Margin retained(double attach, double limit = std::numeric_limits<double>::infinity()) const;

  /// The margin's table as versioned JSON, to the bit. A failed save leaves the old file whole.
  std::string to_json() const;
  void save(const std::filesystem::path& path) const;
  /// These also read what Python's Margin saves. They throw as joint_from_json and load_joint do.
  static Margin from_json(std::string_view text);
  static Margin load(const std::filesystem::path& path);

 private:
  friend struct detail::MarginHandles;
  explicit Margin(std::shared_ptr<const detail::MarginTable> table) : table_(std::move(table)) {}

  std::shared_ptr<const detail::MarginTable> table_;
};

namespace insurance {

/// The sum of a random number of independent claims. `frequency` must be on 0, 1, 2, ..., and `severity` must not be
/// negative.
BFCOPULA_API Margin compound(const Margin& frequency, const Margin& severity, const Execution& execution = {});

}  // namespace insurance

}  // namespace bfcopula
