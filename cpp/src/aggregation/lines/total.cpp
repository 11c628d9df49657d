// The public total: it checks arguments, settles what needs no dependence, and refuses what is infinite.
#include <tuple>
#include "aggregation/lines/total_law.hpp"
#include "aggregation/method.hpp"
#include "numerics/float_scope.hpp"
#include "numerics/parallel.hpp"

namespace bfcopula::detail {

namespace {

void require_finite_tails(const TotalLaw& law, const char* wanted, bool below_too = false) {
  for (std::size_t i = 0; i < law.copula.dim(); ++i) {
    const bool finite =
        std::isfinite(law.margin(i).excess(0).value) && (!below_too || std::isfinite(law.margin(i).shortage(0).value));
    if (finite) continue;
    throw InvalidArgument(text("the margin of ", column_label(law.copula.names(), i), " has no finite mean, so ",
                               wanted, " is not finite. The cdf, quantiles and layers with a limit still are"));
  }
}

Measure shortfall_at(const TotalLaw& law, Probability level, Measure edge) {
  if (edge.value >= law.greatest()) return edge;
  const Measure excess = law.layers({{edge.value}}, std::abs(edge.value) * level.v)[0];
  // The quantile minimises this sum (Rockafellar and Uryasev, 2002), so little of its own error is left.
  return {edge.value + excess.value / level.v, excess.error / level.v + (edge.resolved ? 0.05 : 1) * edge.error,
          law.options.method == Method::exact ? excess.resolved : edge.resolved};
}

}  // namespace

}  // namespace bfcopula::detail

namespace bfcopula::insurance {

using namespace detail;

Method Total::method() const { return law_->options.method; }

Measure Total::mean() const {
  const FloatScope arithmetic;
  require_finite_tails(*law_, "the total's mean", true);
  return {law_->sum_of([](const MarginTable& own) { return own.mean().value; }),
          law_->sum_of([](const MarginTable& own) { return own.mean().error; })};
}

Measure Total::sf(double loss, const Execution& execution) const {
  const ExecutionScope scope(execution);
  require(!std::isnan(loss), "the loss must be a number, but is NaN");
  if (loss >= law_->greatest()) return {0};
  return loss < law_->least() || std::isinf(loss) ? Measure{1} : law_->sf(loss);
}

Measure Total::cdf(double loss, const Execution& execution) const {
  const FloatScope arithmetic;
  const Measure tail = sf(loss, execution);
  return {1 - tail.value, tail.error + (tail.value > 0 && tail.value < 1 ? kEpsilon : 0),
          tail.resolved || method() == Method::monte_carlo};
}

Measure Total::value_at_risk(double level, const Execution& execution) const {
  const ExecutionScope scope(execution);
  return law_->quantile(checked_level(level));
}

Measure Total::expected_shortfall(double level, const Execution& execution) const {
  const ExecutionScope scope(execution);
  require_finite_tails(*law_, "the expected shortfall");
  return shortfall_at(*law_, checked_level(level), law_->quantile(checked_level(level)));
}

std::vector<Measure> Total::shortfall_contributions(double level, const Execution& execution) const {
  const FloatScope arithmetic;
  const Measure whole = expected_shortfall(level, execution);
  const ExecutionScope scope(execution);
  std::vector<Measure> parts = law_->tail_means(checked_level(level), law_->quantile(checked_level(level)).value);
  // They sum to the shortfall within their errors. The rest is shared out by those, which makes the sum exact.
  double rest = whole.value;
  double doubt = 0;
  for (const Measure& part : parts) std::tie(rest, doubt) = std::pair{rest - part.value, doubt + part.error};
  for (Measure& part : parts) {
    const double change = rest * (doubt > 0 ? part.error / doubt : 1 / double(parts.size()));
    part = {part.value + change, part.error + std::abs(change), part.resolved && whole.resolved};
  }
  return parts;
}

std::vector<Measure> Total::standalone_value_at_risk(double level) const {
  const FloatScope arithmetic;
  std::vector<Measure> out;
  const Probability at = checked_level(level);
  for (std::size_t i = 0; i < law_->copula.dim(); ++i) {
    const MarginTable& own = law_->margin(i);
    // A level that ties with an atom's is reached by it, whatever the rounding.
    const double doubt = own.accuracy() * std::min(at.u, at.v) + own.noise();
    const double value = own.quantile({at.u * (1 - 1e-12), at.v * (1 + 1e-12) + kEpsilon / 2});
    out.push_back(
        {value, own.discrete_until() > value ? 0 : std::abs(own.quantile({at.u + doubt, at.v - doubt}) - value)});
  }
  return out;
}

std::vector<Measure> Total::standalone_expected_shortfall(double level) const {
  const FloatScope arithmetic;
  require_finite_tails(*law_, "its expected shortfall");
  std::vector<Measure> out = standalone_value_at_risk(level);
  for (std::size_t i = 0; i < out.size(); ++i) {
    const Estimate excess = law_->margin(i).excess(out[i].value);
    out[i] = {out[i].value + excess.value / (1 - level), excess.error / (1 - level)};
  }
  return out;
}

std::vector<Measure> Total::layers(const std::vector<Layer>& layers, const Execution& execution) const {
  const ExecutionScope scope(execution);
  std::vector<Measure> out(layers.size());
  std::vector<Layer> uncertain;
  Indices places;
  for (std::size_t k = 0; k < layers.size(); ++k) {
    const auto [attach, limit] = layers[k];
    require(std::isfinite(attach), "a layer's attachment, or a retention, must be finite, but is ", attach);
    require(limit >= 0, "a layer's limit must not be negative, but is ", limit);
    if (std::isinf(limit)) require_finite_tails(*law_, "the premium without a limit");
    if (limit == 0 || attach >= law_->greatest()) continue;
    if (attach + limit <= law_->least()) {
      out[k] = {limit};
    } else if (attach <= law_->least() && attach + limit >= law_->greatest()) {
      out[k] = mean();
      out[k].value -= attach;
    } else {
      uncertain.push_back(layers[k]);
      places.push_back(k);
    }
  }
  const std::vector<Measure> found = uncertain.empty() ? std::vector<Measure>() : law_->layers(uncertain, 0);
  for (std::size_t k = 0; k < found.size(); ++k) out[places[k]] = found[k];
  return out;
}

Measure Total::layer(double attach, double limit, const Execution& execution) const {
  return layers({{attach, limit}}, execution)[0];
}

Total aggregate(const Copula& copula, const std::vector<Margin>& margins, const PricingOptions& options) {
  const FloatScope arithmetic;
  PricingOptions settled = options;
  settled.method = chosen_method(copula, options);
  if (settled.method == Method::exact && probe_states(copula).has_groups()) {
    require<Unsupported>(options.method == Method::automatic,
                         "a total has no exact method under sectors; use the method monte_carlo");
    settled.method = Method::monte_carlo;
  }
  std::vector<Margin> each = broadcast(margins, copula.dim(), "margins");
  return InsuranceHandles::wrap(settled.method == Method::exact ? exact_total(copula, std::move(each), settled)
                                                                : simulated_total(copula, std::move(each), settled));
}

}  // namespace bfcopula::insurance
