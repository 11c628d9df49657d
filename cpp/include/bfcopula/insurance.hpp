#pragma once

#include <cstddef>
#include <functional>
#include <limits>
#include <memory>
#include <vector>

#include "bfcopula/curves.hpp"
#include "bfcopula/loss_law.hpp"
#include "bfcopula/risk_distribution.hpp"

namespace bfcopula::insurance {

using bfcopula::aggregate;
using bfcopula::Layer;
using bfcopula::Margin;
using bfcopula::Measure;
using bfcopula::Method;
using bfcopula::PricingOptions;
using bfcopula::Total;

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
  /// The years of its table that each life is known to have survived: none, one for all, or one for each. Cover and
  /// discounting run from there, while the copula joins the lives from the start of their tables.
  std::vector<double> survived = {};
};

/// Yearly death rates, from the numbers alive at successive ages.
BFCOPULA_API std::vector<double> rates_from_survivors(const std::vector<double>& survivors);

/// The present value of a contract. `mortality` has each life's yearly death rates, or one list for all, from the
/// age at which the copula joins them; deaths are uniform within a year. A life has died by t when U_i <= F_i(t). Every
/// copula has the exact method here, which integrates its cdf.
BFCOPULA_API Measure joint_life_value(const Copula& copula, const std::vector<std::vector<double>>& mortality,
                                      const credit::Curve& discount, const LifeContract& contract = {},
                                      const PricingOptions& options = {}, const Execution& execution = {});

}  // namespace bfcopula::insurance
