// Give each part a window of depths, all of one width, where the depths above the windows and that width add up to 1.
// The rows in which no part is above its window then have at least that width, so the least sum is at most the sum of
// the windows' means (Blanchet, Lam, Liu and Wang, 2024). Any windows give a bound, so the search need not be perfect.
#include <numeric>

#include "aggregation/lines/cells.hpp"
#include "insurance/bounds/tail_part.hpp"
#include "numerics/checks.hpp"
#include "numerics/parallel.hpp"

namespace bfcopula::detail {

namespace {

/// A narrower window's mean would be lost to the rounding of its ends.
constexpr double kLeastWindow = 1e-8;
constexpr int kMaxDescents = 200;
/// How many parts are tried as the one that outweighs all the others.
constexpr std::size_t kMaxGiants = 3;

struct Windows {
  Vector tops;
  double width = 0;
  double bound = kInfinity;
};

Windows lower_of(Windows a, Windows b) { return b.bound < a.bound ? std::move(b) : std::move(a); }

/// The depths are first scaled to add up to 1.
Windows windows_at(const TailParts& parts, Vector tops, double width) {
  const double whole = std::accumulate(tops.begin(), tops.end(), width);
  Windows out{std::move(tops), width / whole, 0};
  if (!(out.width >= kLeastWindow || width == 0)) return {};
  double mean = 0;
  for (std::size_t i = 0; i < parts.size(); ++i) {
    out.tops[i] /= whole;
    if (!repeats(parts, i) || out.tops[i] != out.tops[i - 1]) mean = parts[i].mean_over(out.tops[i], out.width);
    out.bound += mean;
  }
  return std::isfinite(out.bound) ? out : Windows{};
}

// With each window's bottom value held, the best top is where a part passes the bound beside the others' bottoms. That
// step never raises the bound. Narrow windows make it short, so it is then repeated in ever longer strides.
Windows descended(const TailParts& parts, Windows from, double scale) {
  for (int round = 0; round < kMaxDescents && from.width > 0; ++round) {
    checkpoint();
    Vector tops;
    for (std::size_t i = 0; i < parts.size(); ++i) tops.push_back(parts[i].at(from.tops[i] + from.width));
    const double height = from.bound - std::accumulate(tops.begin(), tops.end(), 0.0);
    for (std::size_t i = 0; i < parts.size(); ++i) tops[i] = parts[i].depth_of(tops[i] + height);
    const double width = std::max(1 - std::accumulate(tops.begin(), tops.end(), 0.0), 2 * kLeastWindow);
    const Windows step = windows_at(parts, tops, width);
    Windows best = step;
    for (double stride = 2; best.bound < from.bound && round % 2 == 1; stride *= 2) {
      const auto strode = [stride](double old, double now) {
        return old > 0 ? old * std::pow(now / old, stride) : now;
      };
      for (std::size_t i = 0; i < parts.size(); ++i) tops[i] = strode(from.tops[i], step.tops[i]);
      Windows further = windows_at(parts, tops, strode(from.width, step.width));
      if (!(further.bound < best.bound)) break;
      best = std::move(further);
    }
    const bool has_settled = !(best.bound < from.bound - (round % 2 == 1 ? 1e-10 * scale : 0));
    from = lower_of(std::move(from), std::move(best));
    if (has_settled) break;
  }
  return from;
}

/// Two parts are best in opposite order (Makarov, 1981). Between the ends of their pieces, the sum is smooth.
Windows best_of_pair(const TailParts& parts) {
  Vector depths{0, 1};
  for (std::size_t i = 0; i < 2; ++i) {
    for (const MarginPiece& piece : parts[i].margin().pieces()) {
      const double depth = parts[i].depth_of(parts[i].is_upper() ? piece.from : -piece.to);
      if (depth < 1) depths.push_back(i == 0 ? depth : 1 - depth);
    }
  }
  std::sort(depths.begin(), depths.end());
  depths.erase(std::unique(depths.begin(), depths.end()), depths.end());
  const auto at = [&](double depth) { return windows_at(parts, {depth, 1 - depth}, 0); };
  Windows best;
  for (std::size_t k = 0; k < depths.size(); ++k) {
    best = lower_of(std::move(best), at(depths[k]));
    if (k > 0) best = lower_of(std::move(best), at((depths[k - 1] + depths[k]) / 2));
  }
  if (best.tops.empty()) return best;
  const auto [first, last] = std::equal_range(depths.begin(), depths.end(), best.tops[0]);
  const double low = first == depths.begin() ? 0 : first[-1];
  const double high = last == depths.end() ? 1 : *last;
  const double share =
      find_maximum([&](double t) { return -std::min(at(low + t * (high - low)).bound, 1e300); }, 0, 1, 26);
  return lower_of(std::move(best), at(low + share * (high - low)));
}

Windows best_windows(const TailParts& parts, bool is_thorough) {
  const std::size_t n = parts.size();
  if (n == 2) return best_of_pair(parts);
  // One part at its least, beside the others' greatest, is best if it has the widest range.
  std::vector<std::pair<double, std::size_t>> giants;
  double scale = 0;
  for (std::size_t i = 0; i < n; ++i) {
    scale += parts[i].at(0.5) - parts[i].at(1);
    const double top = parts[i].at(0);
    if (!repeats(parts, i)) giants.emplace_back(parts[i].at(1) - (std::isinf(top) ? parts[i].at(1e-3) : top), i);
  }
  std::sort(giants.begin(), giants.end());
  giants.resize(std::min(giants.size(), kMaxGiants));
  Windows best = descended(parts, windows_at(parts, Vector(n), 1), scale);
  const auto descend_from = [&](Windows start) {
    best = lower_of(std::move(best), descended(parts, std::move(start), scale));
  };
  descend_from(windows_at(parts, Vector(n, 1), double(n)));
  for (double ratio = 1e-2; is_thorough && ratio < 1e3; ratio *= 2)
    descend_from(windows_at(parts, Vector(n, 1), ratio * double(n)));
  for (const auto& ranked : giants) {
    const auto beside_giant = [&](double width, double others) {
      Vector tops(n, others * width / double(n));
      tops[ranked.second] = 1;
      return windows_at(parts, std::move(tops), width);
    };
    best = lower_of(std::move(best), beside_giant(0, 0));
    Windows start;
    for (double width = 1; width > 2 * kLeastWindow; width /= is_thorough ? 1.5 : 5) {
      start = lower_of(std::move(start), beside_giant(width, 1));
      if (is_thorough) descend_from(lower_of(beside_giant(width, 1), beside_giant(width, 0)));
    }
    descend_from(std::move(start));
  }
  return best;
}

/// If the parts' values share a unit, so does their least sum.
double rounded_down(const TailParts& parts, const Windows& windows) {
  const double bound = windows.bound;
  constexpr double kMaxUnits = 1e6;
  double least = 0;
  double widest = 0;
  std::vector<Line> lines;
  for (const TailPart& part : parts) {
    least += part.at(1);
    widest = std::max(widest, part.at(0) - part.at(1));
    lines.push_back({&part.margin(), part.is_upper() ? part.at(1) : part.margin().least(), nullptr});
  }
  const double reach = 1.001 * (parts[0].is_upper() ? bound - least : widest);
  const double unit = reach > 0 && reach < kInfinity ? unit_of_atoms(lines, reach, kMaxUnits) : 0;
  if (unit == 0) return bound;
  const double rounded = least + unit * std::floor((bound - least) / unit + 1e-6);
  if (!parts[0].is_upper() || windows.width < 1e-3) return rounded;
  // A value at risk needs a tail of more than 1 - level, so a sum that is reached in just that much falls short.
  constexpr double kWidening = 1e-9;
  double wider = 0;
  for (std::size_t i = 0; i < parts.size(); ++i)
    wider += parts[i].widened(kWidening).mean_over(windows.tops[i], windows.width);
  const bool falls_short = wider < std::min(bound, rounded) - 1e-11 * (unit + std::abs(bound)) / windows.width;
  return falls_short ? std::max(rounded - unit, least) : rounded;
}

}  // namespace

Estimate outer_bound(const TailParts& parts, bool is_thorough) {
  const Windows best = best_windows(parts, is_thorough);
  require<Error>(std::isfinite(best.bound), "the margins' quantiles at this level are too large to add up");
  double error = 0;
  for (std::size_t i = 0; i < parts.size(); ++i) error += parts[i].error_over(best.tops[i], best.width);
  return {rounded_down(parts, best), error};
}

}  // namespace bfcopula::detail
