#include "fitting/driver/profile.hpp"

#include <optional>

#include "numerics/checks.hpp"

namespace bfcopula::detail {

namespace {

ScoreByValue::const_iterator best_of(const ScoreByValue& scores) {
  return std::max_element(scores.begin(), scores.end(),
                          [](const auto& a, const auto& b) { return a.second < b.second; });
}

/// The next value to try, by growing steps until the best is bracketed and then by parabolas in the logarithm.
std::optional<double> next_probe(const ProfiledParameter& parameter, const ScoreByValue& scores, double stride) {
  const auto best = best_of(scores);
  const double x = best->first;
  const auto usable = [&](double value) -> std::optional<double> {
    value = std::clamp(parameter.whole ? std::round(value) : value, parameter.low, parameter.high);
    return scores.count(value) == 0 ? std::optional(value) : std::nullopt;
  };
  const bool is_least = best == scores.begin();
  const bool is_greatest = std::next(best) == scores.end();
  const double reach = std::pow(stride, std::max(1.0, double(scores.size()) / 2));
  if (is_greatest && x < parameter.high) return usable(parameter.whole ? std::max(x * reach, x + 1) : x * reach);
  if (is_least && x > parameter.low) return usable(parameter.whole ? std::min(x / reach, x - 1) : x / reach);
  if (is_least || is_greatest) {
    return usable(parameter.whole ? x + (is_least ? 1 : -1) : x * (is_least ? 1.02 : 1 / 1.02));
  }
  const double left = std::log(x / std::prev(best)->first);
  const double right = std::log(std::next(best)->first / x);
  const double left_slope = (best->second - std::prev(best)->second) / left;
  const double right_slope = (best->second - std::next(best)->second) / right;
  if (!(left_slope + right_slope > 0 && std::isfinite(left_slope + right_slope))) return std::nullopt;
  const double move = (left_slope * right - right_slope * left) / (2 * (left_slope + right_slope));
  if (!parameter.whole) {
    const double gain = square(move) * (left_slope + right_slope) / (left + right);
    if (gain > 1e-4) return usable(x * std::exp(move));
    // A parabola through distant points can agree with the best by chance.
    if (std::min(left, right) < 0.1) return std::nullopt;
    return usable(x * std::exp(std::copysign(0.05, move)));
  }
  for (const double value : {x * std::exp(move), x + std::copysign(1.0, move), x - std::copysign(1.0, move)}) {
    if (const auto fresh = usable(value)) return fresh;
  }
  return std::nullopt;
}

void walk_towards(double end, const ProfiledParameter& parameter, const ProfileSearch& search, const Function& score,
                  double value, ScoreByValue& scores) {
  const double least_step = parameter.whole ? 1 : 0;
  double best = scores.at(value);
  for (std::size_t failures = 0; value != end && failures < search.patience;) {
    double next = value < end ? value * search.stride : value / search.stride;
    if (parameter.whole) next = std::round(next);
    value = value < end ? std::clamp(next, std::min(value + least_step, end), end)
                        : std::clamp(next, end, std::max(value - least_step, end));
    const double found = score(value);
    if (std::isnan(found)) return;
    scores[value] = found;
    failures = found > best ? 0 : failures + 1;
    best = std::max(best, found);
  }
}

}  // namespace

std::string ProfiledParameter::edge() const {
  const double most = candidates.empty() ? high : *std::max_element(candidates.begin(), candidates.end());
  const double least = candidates.empty() ? low : *std::min_element(candidates.begin(), candidates.end());
  const bool at_least = value == least && !(whole && least <= 2);
  if (least == most || (value != most && !at_least)) return {};
  return text(name, " = ", value, " is at the edge of the search, which ran from ", least, " to ", most);
}

void ProfiledParameter::set_near(double wanted) {
  const auto is_nearer = [wanted](double a, double b) { return std::abs(a - wanted) < std::abs(b - wanted); };
  value = candidates.empty() ? std::clamp(wanted, low, high)
                             : *std::min_element(candidates.begin(), candidates.end(), is_nearer);
}

ScoreByValue search_profile(ProfiledParameter& parameter, const ProfileSearch& search, const Function& score) {
  constexpr std::size_t kMaxProbes = 40;
  const double start = parameter.value;
  ScoreByValue scores;
  // Outwards from the current value, so that each trial has a neighbour to start from.
  Vector candidates = parameter.candidates.empty() ? Vector{start} : parameter.candidates;
  std::stable_sort(candidates.begin(), candidates.end(),
                   [start](double a, double b) { return std::abs(a - start) < std::abs(b - start); });
  for (const double value : candidates) scores[value] = score(value);
  if (parameter.candidates.empty()) {
    for (const double end : {parameter.low, parameter.high}) walk_towards(end, parameter, search, score, start, scores);
    while (search.refines && scores.size() < kMaxProbes) {
      const std::optional<double> value = next_probe(parameter, scores, search.stride);
      if (!value) break;
      scores[*value] = score(*value);
    }
  }
  parameter.value = best_of(scores)->first;
  return scores;
}

}  // namespace bfcopula::detail
