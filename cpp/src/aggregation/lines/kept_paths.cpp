#include "aggregation/lines/kept_paths.hpp"

#include <numeric>

#include "numerics/parallel.hpp"

namespace bfcopula::detail {

namespace {

/// The share of the paths that are drawn again for the lines' own excesses. Empirical; it sets only the cost.
constexpr double kMaxPeakShare = 0.03;

/// By total, and then by row. The paths are first dealt to buckets by their place among the quantiles of a sample.
void sort_by_total(std::vector<KeptPath>& paths) {
  const auto before = [](const KeptPath& a, const KeptPath& b) {
    return a.total < b.total || (a.total == b.total && a.row < b.row);
  };
  constexpr std::size_t kBuckets = 1 << 10;
  if (paths.size() < 16 * kBuckets) return std::sort(paths.begin(), paths.end(), before);
  Vector ends;
  for (std::size_t k = 0; k < 8 * kBuckets; ++k) ends.push_back(paths[k * paths.size() / (8 * kBuckets)].total);
  std::sort(ends.begin(), ends.end());
  for (std::size_t k = 0; k < kBuckets; ++k) ends[k] = ends[8 * k];
  std::vector<std::uint16_t> buckets(paths.size());
  Indices starts(kBuckets + 1);
  for (std::size_t k = 0; k < paths.size(); ++k) {
    std::size_t bucket = 0;
    for (std::size_t step = kBuckets / 2; step > 0; step /= 2)
      bucket += step * std::size_t(ends[bucket + step] <= paths[k].total);
    ++starts[(buckets[k] = std::uint16_t(bucket)) + 1];
  }
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  std::vector<KeptPath> dealt(paths.size());
  Indices next = starts;
  for (std::size_t k = 0; k < paths.size(); ++k) dealt[next[buckets[k]]++] = paths[k];
  paths = std::move(dealt);
  parallel_for(kBuckets,
               [&](std::size_t k) { std::sort(paths.data() + starts[k], paths.data() + starts[k + 1], before); });
}

}  // namespace

void KeptPaths::find_tails() {
  knows_tails_ = true;
  const auto quantile = [this](double KeptPath::* field, double level) {
    Vector values;
    values.reserve(kept_.size());
    for (const KeptPath& path : kept_) values.push_back(path.*field);
    const auto place = values.begin() + std::ptrdiff_t(std::ceil(level * double(values.size() - 1)));
    std::nth_element(values.begin(), place, values.end());
    return *place;
  };
  const double tail = std::min(0.25, double(kFirstPaths) / 4 / double(paths_));
  high_peak_ = quantile(&KeptPath::peak, 1 - std::min(tail, kMaxPeakShare));
  if (paths_ <= kFirstPaths) return;
  low_ = quantile(&KeptPath::total, tail);
  high_ = quantile(&KeptPath::total, 1 - tail);
}

void KeptPaths::add(const std::vector<KeptPath>& more) {
  kept_.reserve(std::min<std::uint64_t>(paths_, 2 * kFirstPaths));
  for (const KeptPath& path : more) {
    if (path.row >= kFirstPaths && !knows_tails_) find_tails();
    if (path.row < kFirstPaths || is_in_tails(path)) kept_.push_back(path);
  }
}

void KeptPaths::finish() {
  if (!knows_tails_) find_tails();
  const auto in_tails =
      double(std::count_if(kept_.begin(), kept_.end(), [this](const KeptPath& path) { return is_in_tails(path); }));
  body_weight_ = (double(paths_) - in_tails) / (double(kept_.size()) - in_tails);
  sort_by_total(kept_);
}

TailTable KeptPaths::tail_table(double slack) const {
  TailTable table;
  const auto paths = table.paths = double(paths_);
  table.least_resolved = least_resolved_by(paths);
  table.relative_slack = 0;
  table.slack = slack;
  table.points.reserve(kept_.size());
  double in_tails = 0;
  double in_body = 0;
  for (std::size_t k = 0; k < kept_.size(); ++k) {
    (is_in_tails(kept_[k]) ? in_tails : in_body) += 1;
    if (k + 1 < kept_.size() && kept_[k + 1].total - kept_[k].total <= slack) continue;
    const double below =
        k + 1 < kept_.size() ? in_tails + in_body * body_weight_ : std::round(in_tails + in_body * body_weight_);
    const Probability cdf{below / paths, std::max(paths - below, 0.0) / paths};
    const double weight = kept_[k].total < low_ || kept_[k].total >= high_ ? 1 : body_weight_;
    table.points.push_back({kept_[k].total, cdf, padded_standard_error(cdf.u * cdf.v * weight, 1, paths)});
  }
  return table;
}

}  // namespace bfcopula::detail
