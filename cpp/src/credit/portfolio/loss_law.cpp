// The public loss law: it checks arguments, and reads the solution's tail.
#include "credit/portfolio/loss_law.hpp"

#include "aggregation/method.hpp"
#include "credit/portfolio/contributions.hpp"
#include "numerics/float_scope.hpp"
#include "numerics/parallel.hpp"

namespace bfcopula::detail {

namespace {

double checked_loss(double loss) {
  require(!std::isnan(loss), "the loss must be a number, but is NaN");
  return loss;
}

Measure as_share(Measure measure, double whole) {
  return {measure.value / whole, measure.error / whole, measure.resolved};
}

/// Splitting adds a known variance to an exact law, which is taken off again.
Measure spread_of(const LossSolution& solution) {
  const TailTable& tail = solution.tail;
  double mean = 0;
  for (std::size_t k = 0; k < solution.pmf.size(); ++k) mean += solution.pmf[k] * double(k) * solution.unit;
  double variance = 0;
  for (std::size_t k = 0; k < solution.pmf.size(); ++k)
    variance += solution.pmf[k] * square(double(k) * solution.unit - mean);
  double error = 1e-13 * variance;
  if (tail.paths == 0) {
    variance = std::max(0.0, variance - square(solution.rounding));
    for (std::size_t k = 0; k + 1 < tail.points.size(); ++k)
      error +=
          tail.points[k].error * std::abs(square(tail.points[k + 1].loss - mean) - square(tail.points[k].loss - mean));
  } else {
    const bool weighted = tail.mean_square_weight > 0;
    double beyond = weighted ? tail.mean_square_weight : 1;
    double first = 0;
    double second = 0;
    for (const TailPoint& at : tail.points) {
      const double next = weighted ? at.square_tail : at.cdf.v;
      const double mass = std::exchange(beyond, next) - next;
      first += mass * square(at.loss - mean);
      second += mass * square(square(at.loss - mean));
    }
    const double spread = weighted_variance(variance, first, second, weighted ? tail.mean_square_weight : 1);
    error = std::sqrt(std::max(spread, 0.0) / tail.paths) + square(solution.rounding);
  }
  return {std::sqrt(variance), std::sqrt(variance) - std::sqrt(std::max(0.0, variance - error))};
}

}  // namespace

}  // namespace bfcopula::detail

namespace bfcopula::credit {

using namespace detail;

Method LossLaw::method() const { return data_->problem.options.method; }
bool LossLaw::is_importance_sampled() const { return !data_->solution.shifts.empty(); }
double LossLaw::error() const {
  const FloatScope arithmetic;
  return data_->solution.tail.largest_error(true);
}
double LossLaw::unit() const { return data_->solution.unit; }
double LossLaw::rounding() const { return data_->solution.rounding; }
double LossLaw::notional() const { return data_->problem.notional; }
std::size_t LossLaw::size() const { return data_->solution.pmf.size(); }

void LossLaw::pmf(Span<double> out) const {
  require_size(out, size(), "out");
  std::copy(data_->solution.pmf.begin(), data_->solution.pmf.end(), out.begin());
}

double LossLaw::mean() const { return mean_with_error().value; }
double LossLaw::cdf(double loss) const {
  const FloatScope arithmetic;
  return data_->solution.tail.cdf(checked_loss(loss));
}
double LossLaw::sf(double loss) const { return sf_with_error(loss).value; }
double LossLaw::value_at_risk(double level) const { return value_at_risk_with_error(level).value; }
double LossLaw::expected_shortfall(double level) const { return expected_shortfall_with_error(level).value; }
double LossLaw::tranche_loss(double attach, double detach) const {
  return tranche_loss_with_error(attach, detach).value;
}
double LossLaw::rating_default_rate(double target) const { return rating_default_rate_with_error(target).value; }
double LossLaw::standard_deviation() const { return standard_deviation_with_error().value; }
double LossLaw::economic_capital(double level) const { return economic_capital_with_error(level).value; }

Measure LossLaw::standard_deviation_with_error() const {
  const FloatScope arithmetic;
  return spread_of(data_->solution);
}

Measure LossLaw::economic_capital_with_error(double level) const {
  const FloatScope arithmetic;
  const Measure edge = value_at_risk_with_error(level);
  const Measure expected = mean_with_error();
  const double error = method() == Method::exact ? edge.error + expected.error : std::hypot(edge.error, expected.error);
  return {edge.value - expected.value, error, edge.resolved};
}

Measure LossLaw::mean_with_error() const {
  const FloatScope arithmetic;
  return data_->solution.tail.layer(0, kInfinity);
}
Measure LossLaw::sf_with_error(double loss) const {
  const FloatScope arithmetic;
  return data_->solution.tail.sf(checked_loss(loss));
}

Measure LossLaw::value_at_risk_with_error(double level) const {
  const FloatScope arithmetic;
  return data_->solution.tail.quantile(checked_level(level), kLevelSlack);
}

Measure LossLaw::expected_shortfall_with_error(double level) const {
  const FloatScope arithmetic;
  return data_->solution.tail.expected_shortfall(checked_level(level).u);
}

Measure LossLaw::tranche_loss_with_error(double attach, double detach) const {
  const FloatScope arithmetic;
  require_tranche(attach, detach);
  return as_share(data_->solution.tail.layer(attach * notional(), detach * notional()), (detach - attach) * notional());
}

Measure LossLaw::rating_default_rate_with_error(double target) const {
  const FloatScope arithmetic;
  require(target >= 0 && target <= 1, "target must lie in [0, 1], but is ", target, unit_advice(target));
  return as_share(data_->solution.tail.quantile(Probability::of(target).flipped(), 0), notional());
}

void LossLaw::shortfall_contributions(double level, Span<double> out, const Execution& execution) const {
  require_size(out, data_->problem.copula.dim(), "out");
  const std::vector<Measure> parts = contributions(RiskMeasure::expected_shortfall, level, {}, execution);
  for (std::size_t i = 0; i < parts.size(); ++i) out[i] = parts[i].value;
}

std::vector<Measure> LossLaw::contributions(RiskMeasure measure, double level, const std::vector<std::size_t>& groups,
                                            const Execution& execution) const {
  const ExecutionScope scope(execution);
  return Allocation(*this, measure, level, groups).parts();
}

LossLaw loss_distribution(const Copula& copula, const std::vector<double>& default_prob, const Pool& pool,
                          const PricingOptions& options, const Execution& execution) {
  const ExecutionScope scope(execution);
  LossProblem problem(copula, default_prob, pool, options);
  std::optional<LossSolution> solution;
  if (problem.options.method == Method::exact) solution = solve_exactly(problem, options.method == Method::automatic);
  if (!solution) {
    problem.options.method = Method::monte_carlo;
    solution = solve_by_simulation(problem);
  }
  return LawHandles::wrap({std::move(problem), std::move(*solution)});
}

}  // namespace bfcopula::credit
