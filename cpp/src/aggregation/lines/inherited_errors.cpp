#include "aggregation/lines/inherited_errors.hpp"

namespace bfcopula::detail {

namespace {

constexpr int kErrorBands = 100;

Probability band_start(int band) { return Probability::of(std::ldexp(0.5, -band)); }

std::size_t band_of(double tail) {
  return std::size_t(
      std::clamp(-std::log2(std::max(std::min(tail, 1 - tail), kLeastInside)) - 1, 0.0, kErrorBands - 1.0));
}

/// The width of a line between its two tails, at the end of each band.
Vector band_widths(const MarginTable& line) {
  Vector widths;
  for (int j = 1; j <= kErrorBands; ++j)
    widths.push_back(line.quantile(band_start(j).flipped()) - line.quantile(band_start(j)));
  return widths;
}

}  // namespace

InheritedErrors::InheritedErrors(const std::vector<Margin>& lines, const std::vector<Margin>& given) {
  for (std::size_t i = 0; i < lines.size(); ++i) {
    if (MarginHandles::table(given[i]).is_estimated())
      estimated_.push_back({i, lines[i], std::vector<Band>(kErrorBands)});
  }
  if (is_empty()) return;
  Vector all_widths(kErrorBands);
  for (const Margin& line : lines) {
    const Vector widths = band_widths(MarginHandles::table(line));
    std::transform(widths.begin(), widths.end(), all_widths.begin(), all_widths.begin(), std::plus<>());
  }
  for (EstimatedLine& own : estimated_) {
    const MarginTable& line = MarginHandles::table(own.margin);
    std::vector<Band>& bands = own.bands;
    for (const MarginPiece& piece : line.pieces()) {
      const bool is_upper = piece.end.u > 0.5;
      const double side = std::min(is_upper ? piece.start.v : piece.end.u, 0.5);
      const double error = piece.relative_error * side + (is_upper ? piece.absolute_error : 0);
      Band& band = bands[band_of(side)];
      band.relative = std::max(band.relative, side > 0 ? error / side : 0);
      band.absolute = std::max(band.absolute, error);
      if (!is_upper) own.absolute_below = std::max(own.absolute_below, piece.absolute_error);
    }
    const Vector widths = band_widths(line);
    for (int j = 0; j < kErrorBands; ++j) {
      const Probability inner = band_start(j);
      const Probability outer = band_start(j + 1);
      const double area = std::max(line.area_error(line.quantile(outer), line.quantile(inner)),
                                   line.area_error(line.quantile(inner.flipped()), line.quantile(outer.flipped())));
      const auto k = std::size_t(j);
      bands[k].move = std::max(area / outer.u, k > 0 ? bands[k - 1].move : 0);
      bands[k].relative = std::max(bands[k].relative, k > 0 ? bands[k - 1].relative : 0);
      bands[k].weight = all_widths[k] > 0 ? widths[k] / all_widths[k] : 1;
    }
    double absolute = 0;
    for (std::size_t k = bands.size(); k-- > 0;)
      absolute = std::max(absolute, std::exchange(bands[k].absolute, absolute));
  }
}

const InheritedErrors::Band& InheritedErrors::EstimatedLine::at(double tail) const { return bands[band_of(tail)]; }

double InheritedErrors::EstimatedLine::over_tail(double tail, double limit) const {
  const MarginTable& line = MarginHandles::table(margin);
  const double edge = line.quantile(Probability::of(std::min(tail, 0.5) / 2).flipped());
  const double beyond = line.area_error(edge, edge + limit);
  return tail * at(std::min(tail, 0.5)).move + (std::isinf(limit) ? std::min(beyond, line.excess(edge).error) : beyond);
}

double InheritedErrors::in_quantile(double tail) const {
  double move = 0;
  for (const EstimatedLine& line : estimated_) move += line.at(tail).move;
  return move;
}

double InheritedErrors::in_tail(double tail, double density) const {
  double local = 0;
  for (const EstimatedLine& line : estimated_) {
    const Band& band = line.at(tail);
    local +=
        band.weight * (std::max(band.relative * std::min(tail, 1 - tail), band.absolute) + line.absolute_below * tail);
  }
  return std::max(local, in_quantile(tail) * density);
}

double InheritedErrors::in_layer(double tail, double limit) const {
  double error = 0;
  for (const EstimatedLine& line : estimated_) error += line.over_tail(std::clamp(tail, 0.0, 1.0), limit);
  return error;
}

// A line's error also changes which outcomes are in the tail, and so the other lines' parts.
void InheritedErrors::add_to_parts(Probability level, bool in_shortfall, Vector& errors) const {
  double all = 0;
  for (const EstimatedLine& line : estimated_) {
    const double own = in_shortfall ? line.over_tail(level.v, kInfinity) / level.v : line.at(level.v).move;
    errors[line.column] += own;
    all += own;
  }
  for (double& error : errors) error += all / double(errors.size());
}

// Derived from Cauchy and Schwarz: a deviation's error times another deviation bounds that of their covariance.
void InheritedErrors::add_to_covariances(const std::vector<Estimate>& variances, Vector& errors) const {
  double deviations = 0;
  for (const Estimate& variance : variances) deviations += std::sqrt(variance.value);
  for (const EstimatedLine& line : estimated_) {
    const Estimate own = variances[line.column];
    if (!(own.value > 0)) continue;
    const double error = own.error / (2 * std::sqrt(own.value));
    for (std::size_t i = 0; i < errors.size(); ++i)
      errors[i] += error * (i == line.column ? deviations - std::sqrt(own.value) : std::sqrt(variances[i].value));
  }
}

}  // namespace bfcopula::detail
