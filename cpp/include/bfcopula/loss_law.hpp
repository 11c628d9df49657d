#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "bfcopula/copula.hpp"
#include "bfcopula/recovery.hpp"
#include "bfcopula/risk_distribution.hpp"

namespace bfcopula::detail {
class PoolLoss;
struct LawHandles;
}  // namespace bfcopula::detail

namespace bfcopula::credit {

using bfcopula::Measure;
using bfcopula::Method;
using bfcopula::PricingOptions;
using bfcopula::RiskMeasure;

struct Pool {
  /// In a loss distribution, a negative exposure is a short position, which gains on default.
  std::vector<double> exposure = {1.0};
  std::vector<double> recovery = {0.0};
  /// Random recoveries, which take the place of `recovery`: one for all the names, one for each, or any number if
  /// `law_of_name` picks among them.
  std::vector<RecoveryLaw> recovery_laws = {};
  std::vector<std::size_t> law_of_name = {};
};

/// The distribution of a pool's loss, on a lattice from least_loss() in steps of unit().
class BFCOPULA_API LossLaw {
 public:
  LossLaw(const LossLaw&) = default;
  LossLaw& operator=(const LossLaw&) = default;
  ~LossLaw() = default;

  /// The same, with the interface that every sum has.
  RiskDistribution distribution() const;

  /// `exact` or `monte_carlo`.
  Method method() const;
  /// Whether the paths were shifted towards large losses, and weighted.
  bool is_importance_sampled() const;
  /// The largest error of P(L <= x) over all x; a standard error under Monte Carlo.
  double error() const;
  double unit() const;
  /// The lattice's first point, which is 0 unless there are short positions.
  double least_loss() const;
  /// The standard deviation, in money, that splitting losses between lattice points adds. 0 on a common lattice.
  double rounding() const;
  /// The sum of the positive exposures; or if there is none, the size of the rest.
  double notional() const;
  /// The number of lattice points.
  std::size_t size() const;
  void pmf(Span<double> out) const;

  double mean() const;
  /// The smallest x with P(L <= x) >= level, in money.
  double value_at_risk(double level) const;
  /// The mean of the value at risk over (level, 1), in money.
  double expected_shortfall(double level) const;
  /// Takes shares of the pool, and gives the expected loss as a share of the tranche.
  double tranche_loss(double attach, double detach) const;
  /// The smallest share x of the pool with P(L > x) <= target.
  double rating_default_rate(double target) const;
  double cdf(double loss) const;
  /// P(L > loss), which keeps its digits when small.
  double sf(double loss) const;
  double standard_deviation() const;
  double economic_capital(double level) const;

  Measure mean_with_error() const;
  Measure standard_deviation_with_error() const;
  Measure economic_capital_with_error(double level) const;
  Measure sf_with_error(double loss) const;
  Measure value_at_risk_with_error(double level) const;
  Measure expected_shortfall_with_error(double level) const;
  Measure tranche_loss_with_error(double attach, double detach) const;
  Measure rating_default_rate_with_error(double target) const;

  /// Each name's part of expected_shortfall(level).
  void shortfall_contributions(double level, Span<double> out, const Execution& execution = {}) const;
  /// The parts of a measure, which add up to it. `groups` gives each name's group from 0, or is empty for a part a
  /// name. The standard deviation ignores `level`.
  std::vector<Measure> contributions(RiskMeasure measure, double level, const std::vector<std::size_t>& groups = {},
                                     const Execution& execution = {}) const;

 private:
  friend struct detail::LawHandles;
  explicit LossLaw(std::shared_ptr<const detail::PoolLoss> data) : data_(std::move(data)) {}

  std::shared_ptr<const detail::PoolLoss> data_;
};

BFCOPULA_API LossLaw loss_distribution(const Copula& copula, const std::vector<double>& default_prob,
                                       const Pool& pool = {}, const PricingOptions& options = {},
                                       const Execution& execution = {});

}  // namespace bfcopula::credit
