#include "aggregation/retained_sum.hpp"

#include <map>

#include "aggregation/lines/sum_of_lines.hpp"
#include "margins/transforms.hpp"
#include "numerics/float_scope.hpp"

namespace bfcopula::detail {

namespace {

/// The measures of one sum share their noise, so their errors add.
void add_measure(Measure& sum, double scale, Measure term) {
  sum = {sum.value + scale * term.value, sum.error + std::abs(scale) * term.error, sum.resolved && term.resolved};
}

Measure closer_of(Measure a, Measure b) { return b.error < a.error ? b : a; }

/// Doubles a distance until the integral beyond it, of `tail` times the slope of distance^order, is under `goal`. It
/// returns that distance, with that integral as its error. The tail is taken to go on falling as a power.
Estimate far_distance(const std::function<Measure(double)>& tail, double distance, int order, double goal) {
  constexpr int kMaxDoublings = 20;
  double nearer = tail(distance).value;
  for (int doubling = 1;; ++doubling) {
    const Measure found = tail(distance *= 2);
    const bool is_lost = found.value <= found.error;
    const double decay = is_lost ? 1 : std::clamp(std::log2(nearer / found.value) - order, 0.05, 2.0);
    const double rest = order * (found.value + found.error) * std::pow(distance, order) / decay;
    if (rest <= goal || is_lost || doubling == kMaxDoublings) return {distance, rest};
    nearer = found.value;
  }
}

/// The integral of a continuous function between two points, on panels that widen away from the first.
Measure integral_from(double start, double end, double step, const std::function<Measure(double)>& function,
                      double goal) {
  Vector points{start, end};
  for (; step > 0 && 2 * step < std::abs(end - start); step *= 4)
    points.push_back(start + std::copysign(step, end - start));
  // The errors fall away as the function does, so they are integrated too.
  std::map<double, double> errors;
  const auto evaluate = [&](const Vector& x, std::vector<Estimate>& out) {
    for (std::size_t k = 0; k < x.size(); ++k) {
      const Measure found = function(std::clamp(x[k], std::min(start, end), std::max(start, end)));
      out[k] = {found.value};
      errors[x[k]] = found.error;
    }
  };
  const double noise = function(start).error * std::abs(points[points.size() > 2 ? 2 : 1] - start) / 10;
  Estimate found = integrate_batches(evaluate, std::move(points), 0, std::max(goal, noise));
  for (auto at = errors.begin(), before = at; at != errors.end(); before = at++)
    found.error += (at->first - before->first) * (at->second + before->second) / 2;
  return {found.value, found.error};
}

}  // namespace

Measure RetainedSum::judged(Measure found, double size) const {
  return {found.value, found.error, !aims_each_measure_at_tol() || found.error <= options.tol * size};
}

MarginTable RetainedSum::as_margin() const {
  MarginTable out = gross->as_margin();
  for (const CededRange& range : covers.ranges()) out = retained_table(out, {range.net, range.to - range.from});
  return out;
}

void RetainedSum::require_moment(int order, bool below_too, const char* wanted) const {
  if (!covers.is_unlimited()) return gross->require_moment(order, below_too, wanted);
  // Only lines can be unbounded below.
  const auto* const lines = dynamic_cast<const SumOfLines*>(gross.get());
  for (std::size_t i = 0; below_too && lines != nullptr && i < terms(); ++i) {
    const MarginTable& line = lines->margin(i);
    require(std::isfinite(order == 1 ? line.shortage(0).value : line.squared_excess(0, false).value), "the gains of ",
            column_label(copula.names(), i), " have no finite ", order == 1 ? "mean" : "variance",
            ", and no cover limits them, so ", wanted, " is not finite");
  }
}

Measure RetainedSum::quantile(Probability level) const {
  const Measure edge = gross->quantile(level);
  const double value = covers.net(edge.value);
  const double reach = far_errors() * edge.error;
  const double moved = std::max(covers.net(edge.value + reach) - value, value - covers.net(edge.value - reach));
  // An exact quantile that is sure to be on the atom is settled, however rough the gross one is.
  return {value, moved / far_errors(), edge.resolved || (moved == 0 && aims_each_measure_at_tol())};
}

std::optional<double> RetainedSum::ceded_under(Measure edge) const {
  const double reach = far_errors() * edge.error;
  for (const CededRange& range : covers.ranges()) {
    if (edge.value + reach > range.from && edge.value - reach < range.to) return std::nullopt;
  }
  return edge.value - covers.net(edge.value);
}

bool RetainedSum::is_above_covers(Measure edge) const {
  return covers.ranges().empty() || edge.value - far_errors() * edge.error >= covers.ranges().back().to;
}

Measure RetainedSum::expected_shortfall(Probability level) const {
  const Measure edge = gross->quantile(level);
  if (is_above_covers(edge)) {
    const Measure found = gross->expected_shortfall(level);
    return {found.value - (edge.value - covers.net(edge.value)), found.error, found.resolved};
  }
  const Measure net_edge = quantile(level);
  Measure found = shortfall_from(net_edge, level);
  // Derived: an edge past the quantile adds its distance times the share of the tail that lies between them.
  const double share = std::min(1.0, 2 * gross->sf_anywhere(edge.value).error / level.v);
  found.error = std::max(found.error, share * net_edge.error);
  return found;
}

std::vector<Measure> RetainedSum::layers(const std::vector<Layer>& layers, double size) const {
  std::vector<Layer> pieces;
  Indices owners;
  for (std::size_t k = 0; k < layers.size(); ++k) {
    double from = covers.greatest_gross(layers[k].attach);
    double left = layers[k].limit;
    const auto add_piece = [&](double width) {
      if (!(width > 0) || std::isinf(from)) return;
      pieces.push_back({from, width});
      owners.push_back(k);
      left -= width;
    };
    for (const CededRange& range : covers.ranges()) {
      if (range.to <= from) continue;
      add_piece(std::min(left, range.from - from));
      from = range.to;
    }
    add_piece(left);
  }
  const std::vector<Measure> paid = gross->layers_anywhere(pieces, size);
  std::vector<Measure> out(layers.size());
  Vector doubts(layers.size());
  for (std::size_t k = 0; k < paid.size(); ++k) {
    add_measure(out[owners[k]], 1, paid[k]);
    doubts[owners[k]] += paid[k].resolved ? 0 : paid[k].error;
  }
  // A remote piece need not be resolved, if it adds little to the error.
  for (std::size_t k = 0; k < out.size(); ++k) {
    out[k].resolved = out[k].resolved || (aims_each_measure_at_tol() ? out[k].error <= options.tol * out[k].value
                                                                     : doubts[k] < out[k].error / 2);
  }
  return out;
}

double RetainedSum::spread() const {
  double width = 0;
  for (double tail = 0.1; width == 0 && tail > 1e-10; tail /= 100) {
    const Probability level = Probability::of(tail);
    width = gross->quantile(level.flipped()).value - gross->quantile(level).value;
  }
  return width;
}

Estimate RetainedSum::low_end(double centre, int order) const {
  if (std::isfinite(least())) return {least(), 0};
  const double width = spread();
  const Estimate distance = far_distance([&](double under) { return cdf_anywhere(centre - under); }, width / 2, order,
                                         options.tol / 100 * std::pow(width, order));
  return {centre - distance.value, distance.error};
}

Measure RetainedSum::mean_from_below() const {
  const Estimate low = low_end(quantile({0.5, 0.5}).value, 1);
  const Measure above = layers({{low.value}}, 0)[0];
  return {low.value + above.value, low.error + above.error, above.resolved};
}

Measure RetainedSum::mean() const {
  return mean_.get([this]() -> Measure {
    if (least() == greatest()) return {least()};
    if (!gross->has_moment(1, true)) return mean_from_below();
    Measure found = gross->mean();
    const double size = std::abs(found.value);
    for (const CededRange& range : covers.ranges())
      add_measure(found, -1, gross->layers_anywhere({{range.from, range.to - range.from}}, size / 100)[0]);
    // Where much is ceded, the difference has lost digits.
    if (found.error > options.tol / 10 * std::abs(found.value) && std::isfinite(least()))
      found = closer_of(found, mean_from_below());
    return judged(found, std::max(std::abs(found.value), found.resolved ? kInfinity : 0));
  });
}

// With C ceded and m the net mean, the net variance is the gross one, plus (E C)^2, less for each range twice the
// integral of the stop-loss premium over it, and twice its mean times the height of its net value over m.
Measure RetainedSum::variance_from_gross() const {
  Measure found = gross->variance();
  const double goal = options.tol / 10 * found.value;
  const double deviation = std::sqrt(std::max(found.value, 0.0));
  const auto premium = [&](double x) { return gross->layers_anywhere({{x}}, deviation / 1000)[0]; };
  Measure ceded;
  Measure heights;
  const Measure centre = gross->known_mean();
  std::vector<std::pair<double, Measure>> paid;
  for (const CededRange& range : covers.ranges()) {
    const double from = std::max(range.from, gross->least());
    double to = std::min(range.to, gross->greatest());
    if (!(from < to)) continue;
    paid.emplace_back(range.net, gross->layers_anywhere({{from, range.to - from}}, deviation / 1000)[0]);
    add_measure(ceded, 1, paid.back().second);
    if (std::isinf(to)) {
      const Estimate far = far_distance([&](double beyond) { return premium(from + beyond); },
                                        std::max(deviation, centre.value - from), 1, goal);
      to = from + far.value;
      found.error += 2 * far.error;
    }
    add_measure(found, -2, integral_from(from, to, deviation, premium, goal));
  }
  // What is ceded below the least gross value is certain, and moves only the mean.
  const double least_gross = gross->least();
  const double certain = std::isfinite(least_gross) ? least_gross - covers.net(least_gross) : 0;
  const double net_mean = centre.value - certain - ceded.value;
  for (const auto& [net, layer] : paid) add_measure(heights, net - net_mean, layer);
  add_measure(found, -2, heights);
  return {found.value + square(ceded.value), found.error + 2 * ceded.value * centre.error + square(ceded.error)};
}

// Twice the integrals of E(x - net)+ under the mean, and of E(net - x)+ over it.
Measure RetainedSum::variance_from_layers() const {
  const Measure centre = mean();
  const double m = std::clamp(centre.value, least(), greatest());
  const double deviation = layers_anywhere({{m, greatest() - m}}, 0)[0].value * 2.5;
  const double goal = options.tol / 10 * square(deviation);
  const Estimate low = low_end(m, 2);
  const auto shortage = [&](double x) {
    const Measure paid = x > low.value ? layers({{low.value, x - low.value}}, 0)[0] : Measure{};
    return Measure{x - low.value - paid.value, paid.error};
  };
  const auto excess = [&](double x) { return layers({{x, greatest() - x}}, deviation / 1000)[0]; };
  Measure found{0, low.error + square(centre.error)};
  add_measure(found, 2, integral_from(m, low.value, 2 * deviation, shortage, goal));
  add_measure(found, 2, integral_from(m, greatest(), 2 * deviation, excess, goal));
  return found;
}

Measure RetainedSum::variance() const {
  return variance_.get([this]() -> Measure {
    if (least() == greatest()) return {};
    // Each way is spared an endless integral where the other has none.
    const bool is_endless = covers.is_unlimited() && std::isinf(gross->greatest());
    Measure found{0, kInfinity};
    if (gross->has_moment(2, true) && (!is_endless || std::isinf(least()))) found = variance_from_gross();
    if (std::isfinite(greatest()) && !(found.error <= 2 * options.tol * found.value))
      found = closer_of(found, variance_from_layers());
    return judged(found, 2 * found.value);
  });
}

std::optional<Measure> RetainedSum::change_from(const SumDistribution& earlier, RiskMeasure measure,
                                                Probability level) const {
  const auto* const before = dynamic_cast<const RetainedSum*>(&earlier);
  // Clear of the covers, the change is the gross one's, which has better ways.
  if (before != nullptr && measure != RiskMeasure::standard_deviation) {
    const Measure from = before->gross->quantile(level);
    const Measure to = gross->quantile(level);
    const std::optional<double> ceded_before = before->ceded_under(from);
    const std::optional<double> ceded = ceded_under(to);
    const bool is_clear =
        measure == RiskMeasure::value_at_risk || (before->is_above_covers(from) && is_above_covers(to));
    if (is_clear && ceded && ceded_before) {
      if (const std::optional<Measure> change = gross->change_from(*before->gross, measure, level))
        return Measure{change->value - (*ceded - *ceded_before), change->error, change->resolved};
    }
  }
  if (!has_shares() || (before != nullptr && !before->has_shares())) return std::nullopt;
  return SumDistribution::change_from(earlier, measure, level);
}

}  // namespace bfcopula::detail

namespace bfcopula {

RiskDistribution RiskDistribution::retained(double attach, double limit) const {
  using namespace detail;
  const FloatScope arithmetic;
  require_layer({attach, limit});
  const auto* const net = dynamic_cast<const RetainedSum*>(sum_.get());
  return RiskDistribution(std::make_shared<const RetainedSum>(
      net != nullptr ? net->gross : sum_, (net != nullptr ? net->covers : Covers()).with({attach, limit})));
}

}  // namespace bfcopula
