#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "bfcopula/copula.hpp"
#include "bfcopula/recovery.hpp"
#include "bfcopula/risk_distribution.hpp"
#include "bfcopula/stress.hpp"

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
  /// For a loss distribution of facilities: each one's column. The lists above then have a row for each facility.
  std::vector<std::size_t> obligor = {};
};

/// A book whose names change grade. Tables are row-major, and grades run from the best to default.
struct Bonds {
  std::size_t grades = 0;
  /// From grades by to grades, as probabilities or percentages. The last rows may be left out. A row may miss its sum
  /// by the rounding of its printed digits, and its likeliest grade then takes the rest.
  std::vector<double> transition = {};
  /// Each name's present grade, from 0.
  std::vector<std::size_t> rating = {0};
  /// Positions by grades, or one row for them all. A position loses the fall from its present grade's value.
  std::vector<double> values = {};
  /// A factor on the value in default. It and the next three are as in a Pool.
  std::vector<double> recovery = {1.0};
  std::vector<RecoveryLaw> recovery_laws = {};
  std::vector<std::size_t> law_of_name = {};
  std::vector<std::size_t> obligor = {};
  /// For messages alone.
  std::vector<std::string> grade_names = {};
};

/// A book over several periods. Each table is row-major, with a column a period, and may have one row for all.
struct Loans {
  std::size_t periods = 0;
  /// Cumulative, for each name.
  std::vector<double> default_prob = {};
  /// What each position is owed on a default in that period, discounted if the losses are to be.
  std::vector<double> exposure = {};
  /// These four are as in a Pool. A linked recovery takes F at the last period.
  std::vector<double> recovery = {0.0};
  std::vector<RecoveryLaw> recovery_laws = {};
  std::vector<std::size_t> law_of_name = {};
  std::vector<std::size_t> obligor = {};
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

  /// Each name's or facility's part of expected_shortfall(level).
  void shortfall_contributions(double level, Span<double> out, const Execution& execution = {}) const;
  /// The parts of a measure, which add up to it. `groups` gives each name's group from 0, or is empty for a part a
  /// name. The standard deviation ignores `level`.
  std::vector<Measure> contributions(RiskMeasure measure, double level, const std::vector<std::size_t>& groups = {},
                                     const Execution& execution = {}) const;

  /// The distribution of a changed book, with this one's options, and on its lattice and its paths where they suit.
  LossLaw what_if(const Copula& copula, const std::vector<double>& default_prob, const Pool& pool,
                  const Stress& stress = {}, const Execution& execution = {}) const;
  LossLaw what_if(const Copula& copula, const Bonds& bonds, const Stress& stress = {},
                  const Execution& execution = {}) const;
  LossLaw what_if(const Copula& copula, const Loans& loans, const Stress& stress = {},
                  const Execution& execution = {}) const;
  /// As RiskDistribution::change_from.
  Measure change_from(const LossLaw& before, RiskMeasure measure, double level, const Execution& execution = {}) const;

 private:
  friend struct detail::LawHandles;
  explicit LossLaw(std::shared_ptr<const detail::PoolLoss> data) : data_(std::move(data)) {}

  std::shared_ptr<const detail::PoolLoss> data_;
};

BFCOPULA_API LossLaw loss_distribution(const Copula& copula, const std::vector<double>& default_prob,
                                       const Pool& pool = {}, const PricingOptions& options = {},
                                       const Execution& execution = {}, const Stress& stress = {});
/// The distribution of the fall in value as names change grade or default (Gupton, Finger and Bhatia, 1997).
BFCOPULA_API LossLaw migration_distribution(const Copula& copula, const Bonds& bonds,
                                            const PricingOptions& options = {}, const Execution& execution = {},
                                            const Stress& stress = {});
/// That of the loss over all the periods. A name defaults in the first period whose probability its U is under.
BFCOPULA_API LossLaw lifetime_distribution(const Copula& copula, const Loans& loans, const PricingOptions& options = {},
                                           const Execution& execution = {}, const Stress& stress = {});

}  // namespace bfcopula::credit
