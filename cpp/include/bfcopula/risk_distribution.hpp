#pragma once

#include <cstddef>
#include <cstdint>
#include <limits>
#include <memory>
#include <vector>

#include "bfcopula/copula.hpp"
#include "bfcopula/margin.hpp"
#include "bfcopula/pricing.hpp"
#include "bfcopula/stress.hpp"

namespace bfcopula::detail {
class SumDistribution;
struct SumHandles;
}  // namespace bfcopula::detail

namespace bfcopula {

/// The distribution of a sum, each of whose terms depends on one column of a copula. It is immutable, cheap to copy,
/// and safe to share between threads. A measure that is infinite throws InvalidArgument.
class BFCOPULA_API RiskDistribution {
 public:
  RiskDistribution(const RiskDistribution&) = default;
  RiskDistribution& operator=(const RiskDistribution&) = default;
  ~RiskDistribution() = default;

  /// `exact` or `monte_carlo`.
  Method method() const;
  /// How many paths were simulated, or 0.
  std::uint64_t paths() const;
  Measure mean() const;
  Measure standard_deviation(const Execution& execution = {}) const;
  Measure cdf(double loss, const Execution& execution = {}) const;
  /// P(sum > loss), which keeps its digits when small.
  Measure sf(double loss, const Execution& execution = {}) const;
  /// The smallest x with P(sum <= x) >= level.
  Measure value_at_risk(double level, const Execution& execution = {}) const;
  /// The mean of the value at risk over (level, 1).
  Measure expected_shortfall(double level, const Execution& execution = {}) const;
  /// The value at risk less the mean.
  Measure economic_capital(double level, const Execution& execution = {}) const;
  /// What each layer pays on average. With no limit, that is the stop-loss premium.
  std::vector<Measure> layers(const std::vector<Layer>& layers, const Execution& execution = {}) const;
  Measure layer(double attach, double limit = std::numeric_limits<double>::infinity(),
                const Execution& execution = {}) const;

  /// Euler's parts of a measure, which add up to it. `groups` gives each column's group from 0, or is empty for a part
  /// a column; with facilities, each is a column here. The standard deviation ignores `level`.
  std::vector<Measure> contributions(RiskMeasure measure, double level, const std::vector<std::size_t>& groups = {},
                                     const Execution& execution = {}) const;
  /// Each column's part of expected_shortfall(level).
  std::vector<Measure> shortfall_contributions(double level, const Execution& execution = {}) const;
  /// This sum's measure less an earlier sum's, with an error of its own. That is least where the two were made with the
  /// same options, or one by the other's `what_if`.
  Measure change_from(const RiskDistribution& before, RiskMeasure measure, double level,
                      const Execution& execution = {}) const;
  /// Fills `out` with equally likely rows of each column's or group's loss. Row i depends only on the seed and on i.
  void scenarios(MatrixView<double> out, std::uint64_t seed, const std::vector<std::size_t>& groups = {},
                 const Execution& execution = {}) const;
  /// Net of a cover on the whole sum S: the distribution of S - min((S - attach)+, limit). On each path the columns
  /// share the recovery in proportion to their losses, so contributions and scenarios need an `attach` of 0 or more.
  RiskDistribution retained(double attach, double limit = std::numeric_limits<double>::infinity()) const;

 protected:
  explicit RiskDistribution(std::shared_ptr<const detail::SumDistribution> sum) : sum_(std::move(sum)) {}

 private:
  friend struct detail::SumHandles;

  std::shared_ptr<const detail::SumDistribution> sum_;
};

/// A weighted sum of margins. Each exact measure is worked out when it is asked for, to the tolerance of the options.
class BFCOPULA_API Total : public RiskDistribution {
 public:
  /// Each weighted column by itself. The sum of either, less the total's, is the diversification benefit.
  std::vector<Measure> standalone_value_at_risk(double level) const;
  std::vector<Measure> standalone_expected_shortfall(double level) const;

 private:
  friend struct detail::SumHandles;
  explicit Total(std::shared_ptr<const detail::SumDistribution> sum) : RiskDistribution(std::move(sum)) {}
};

/// A total's default tolerance is looser than a price's.
inline constexpr PricingOptions kTotalOptions{Method::automatic, 1e-4};

/// The sum of weights[i] X_i. `margins` and `weights` have one entry, or one for each column, and a weight may have
/// either sign. `unit` in the options is not used. Under a stress, every measure is conditional on it.
BFCOPULA_API Total aggregate(const Copula& copula, const std::vector<Margin>& margins,
                             const PricingOptions& options = kTotalOptions, const std::vector<double>& weights = {1.0},
                             const Execution& execution = {}, const Stress& stress = {});

}  // namespace bfcopula
