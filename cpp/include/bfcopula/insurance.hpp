#pragma once

#include <cstddef>
#include <functional>
#include <limits>
#include <memory>
#include <vector>

#include "bfcopula/curves.hpp"
#include "bfcopula/loss_law.hpp"
#include "bfcopula/margin.hpp"

namespace bfcopula::detail {
class TotalLaw;
struct InsuranceHandles;
}  // namespace bfcopula::detail

namespace bfcopula::insurance {

using bfcopula::Layer;
using bfcopula::Margin;
using bfcopula::Measure;
using bfcopula::Method;
using bfcopula::PricingOptions;

/// The law of the sum of the lines. Each figure is worked out when it is asked for, to the tolerance of the options.
/// One that is infinite throws InvalidArgument.
class BFCOPULA_API Total {
 public:
  Total(const Total&) = default;
  Total& operator=(const Total&) = default;
  ~Total() = default;

  /// `exact` or `monte_carlo`.
  Method method() const;
  Measure mean() const;
  Measure cdf(double loss, const Execution& execution = {}) const;
  /// P(total > loss), which keeps its digits when small.
  Measure sf(double loss, const Execution& execution = {}) const;
  /// The smallest x with P(total <= x) >= level.
  Measure value_at_risk(double level, const Execution& execution = {}) const;
  /// The mean of the value at risk over (level, 1).
  Measure expected_shortfall(double level, const Execution& execution = {}) const;
  /// Each line's part of the expected shortfall.
  std::vector<Measure> shortfall_contributions(double level, const Execution& execution = {}) const;
  /// Each line by itself. The sum of either, less the total's, is the diversification benefit.
  std::vector<Measure> standalone_value_at_risk(double level) const;
  std::vector<Measure> standalone_expected_shortfall(double level) const;
  /// What each layer pays on average. With no limit, that is the stop-loss premium.
  std::vector<Measure> layers(const std::vector<Layer>& layers, const Execution& execution = {}) const;
  Measure layer(double attach, double limit = std::numeric_limits<double>::infinity(),
                const Execution& execution = {}) const;

 private:
  friend struct detail::InsuranceHandles;
  explicit Total(std::shared_ptr<const detail::TotalLaw> law) : law_(std::move(law)) {}

  std::shared_ptr<const detail::TotalLaw> law_;
};

/// `margins` has one entry, or one for each column. `unit` in the options is not used.
BFCOPULA_API Total aggregate(const Copula& copula, const std::vector<Margin>& margins,
                             const PricingOptions& options = {Method::automatic, 1e-4});

/// When a contract is in force. `reversionary` is from the first life's death until the last of the others'.
enum class Status { first_death, last_survivor, reversionary };

/// 1 at the moment that the status ends, or at the end of that period; or 1 a year while it holds, paid continuously,
/// at the start of each period, or at the end.
enum class Benefit { insurance, end_of_period_insurance, annuity, annuity_due, annuity_immediate };

struct LifeContract {
  Status status = Status::first_death;
  Benefit benefit = Benefit::insurance;
  /// Years of cover after the deferment, or 0 for life.
  std::size_t term = 0;
  /// Years before cover starts.
  std::size_t deferment = 0;
  /// Periods a year.
  std::size_t frequency = 1;
};

/// Yearly death rates, from the numbers alive at successive ages.
BFCOPULA_API std::vector<double> rates_from_survivors(const std::vector<double>& survivors);

/// The present value of a contract. `mortality` has each life's yearly death rates from its present age on, or one
/// list for all; deaths are uniform within a year. A life has died by t when U_i <= F_i(t). Every copula has the exact
/// method here, which integrates its cdf.
BFCOPULA_API Measure joint_life_value(const Copula& copula, const std::vector<std::vector<double>>& mortality,
                                      const credit::Curve& discount, const LifeContract& contract = {},
                                      const PricingOptions& options = {}, const Execution& execution = {});

}  // namespace bfcopula::insurance
