#include "aggregation/paired_paths.hpp"

#include <numeric>

#include "aggregation/path_allocation.hpp"
#include "numerics/parallel.hpp"
#include "simulation/paths.hpp"

namespace bfcopula::detail {

namespace {

/// One sum's paths, from the largest total down.
class RankedSum {
 public:
  RankedSum(const PairedPaths::Sum& sum, const Vector& weights) : sum_(sum), weights_(weights) {
    const double whole = std::accumulate(weights.begin(), weights.end(), 0.0);
    for (std::size_t path = 0; path < weights.size(); ++path) {
      for (const PathOutcome& outcome : sum.of(path)) {
        if (outcome.probability > 0) ranked_.push_back({outcome.total, weights[path] / whole * outcome.probability});
      }
    }
    checkpoint();
    std::sort(ranked_.begin(), ranked_.end(), [](const PathOutcome& a, const PathOutcome& b) {
      return std::pair{a.total, a.probability} > std::pair{b.total, b.probability};
    });
    for (std::size_t k = 1; k < ranked_.size(); ++k) ranked_[k].probability += ranked_[k - 1].probability;
  }

  double quantile(double tail) const {
    return std::partition_point(ranked_.begin(), ranked_.end() - 1,
                                [tail](const PathOutcome& at) { return at.probability <= tail * (1 + 1e-11); })
        ->total;
  }

  /// Each path's mean of a function of its total.
  template <class Function>
  Vector by_path(const Function& function) const {
    Vector means(weights_.size());
    for (std::size_t path = 0; path < means.size(); ++path) {
      for (const PathOutcome& outcome : sum_.of(path)) means[path] += outcome.probability * function(outcome.total);
    }
    return means;
  }

  /// Whether the quantile rises steadily over the tails within `window` of this one. The shares are empirical.
  bool is_smooth(double tail, double window) const {
    constexpr int kSlices = 8;
    constexpr double kLargestShare = 0.4;
    const double whole = quantile(tail - window) - quantile(tail + window);
    for (int slice = 0; slice < kSlices; ++slice) {
      const double from = tail - window + 2 * window * slice / kSlices;
      if (!(quantile(from) - quantile(from + 2 * window / kSlices) < kLargestShare * whole)) return false;
    }
    return true;
  }

 private:
  const PairedPaths::Sum& sum_;
  const Vector& weights_;
  /// Each with the probability of it and of all the larger ones.
  std::vector<PathOutcome> ranked_;
};

/// A measure is a constant plus the weighted mean of some values, one a path. To first order it has their noise.
struct Linearised {
  Linearised& operator-=(const Linearised& other) {
    constant -= other.constant;
    std::transform(by_path.begin(), by_path.end(), other.by_path.begin(), by_path.begin(), std::minus<>());
    return *this;
  }

  double constant;
  Vector by_path;
};

/// The mean of the quantile over the tails from `low` to `high` (Rockafellar and Uryasev, 2002).
Linearised mean_quantile(const RankedSum& sum, double low, double high) {
  const double edge = sum.quantile(high);
  const double reach = low > 0 ? sum.quantile(low) - edge : kInfinity;
  return {edge - (low > 0 ? low * reach / (high - low) : 0),
          sum.by_path([&](double total) { return std::clamp(total - edge, 0.0, reach) / (high - low); })};
}

/// `mean` is the sum's own.
Linearised deviation(const RankedSum& sum, const Vector& weights, double mean) {
  Vector squares = sum.by_path([mean](double total) { return square(total - mean); });
  const double value = std::sqrt(std::inner_product(squares.begin(), squares.end(), weights.begin(), 0.0) /
                                 std::accumulate(weights.begin(), weights.end(), 0.0));
  for (double& of_path : squares) of_path = value > 0 ? (of_path / value - value) / 2 : 0;
  return {value, std::move(squares)};
}

/// `unseen` is how far one more path could move the sum of the values.
Measure estimate_of(const Linearised& change, const Vector& weights, double unseen) {
  const auto paths = double(weights.size());
  const double scale = paths / std::accumulate(weights.begin(), weights.end(), 0.0);
  const double mean = std::inner_product(weights.begin(), weights.end(), change.by_path.begin(), 0.0) * scale / paths;
  Moments moments;
  for (std::size_t path = 0; path < weights.size(); ++path)
    moments.add(weights[path] * scale * (change.by_path[path] - mean));
  return {change.constant + mean, padded_standard_error(moments.variance(), std::max(moments.reach(), unseen), paths)};
}

/// The weight of a typical path beyond a quantile.
double weight_in_tail(const RankedSum& sum, const Vector& weights, double tail) {
  const Vector beyond = sum.by_path([edge = sum.quantile(tail)](double total) { return total >= edge ? 1.0 : 0.0; });
  double squares = 0;
  for (std::size_t path = 0; path < weights.size(); ++path) squares += beyond[path] * square(weights[path]);
  return squares / std::inner_product(weights.begin(), weights.end(), beyond.begin(), 0.0);
}

}  // namespace

PairedPaths paired_scenarios(const SumDistribution& before, const SumDistribution& after) {
  PairedPaths pairs(std::size_t(std::min<std::uint64_t>(after.options.paths, kMaxPairedOutcomes)), 1, 1);
  const auto fill = [&](const SumDistribution& sum, PairedPaths::Sum& totals) {
    parallel_blocks(pairs.weights.size(), block_paths(sum.copula), [&](std::size_t first, std::size_t count) {
      PathOutcome* next = totals.of(first);
      sum.visit_scenarios(after.options.seed, first, count, [&next](const Path& path) { *next++ = {path.total, 1}; });
    });
  };
  fill(before, pairs.before);
  fill(after, pairs.after);
  return pairs;
}

std::optional<Measure> paired_change(const PairedPaths& pairs, RiskMeasure measure, Probability level) {
  const Vector& weights = pairs.weights;
  const RankedSum before(pairs.before, weights);
  const RankedSum after(pairs.after, weights);
  const auto change_of = [&](const auto& measure_of) { return std::move(measure_of(after) -= measure_of(before)); };
  if (measure == RiskMeasure::standard_deviation) {
    double largest = 0;
    const Linearised change = change_of([&](const RankedSum& sum) {
      const Measure mean = estimate_of({0, sum.by_path([](double total) { return total; })}, weights, 0);
      Linearised found = deviation(sum, weights, mean.value);
      largest = std::max(largest, found.constant);
      return found;
    });
    return estimate_of(change, weights, largest > 0 ? pairs.unseen * (1 + pairs.unseen / largest / 2) : pairs.unseen);
  }
  const double path_weight = weight_in_tail(after, weights, level.v);
  const double unseen = pairs.unseen * path_weight;
  const auto change_over = [&](double low, double high) {
    return change_of([&](const RankedSum& sum) { return mean_quantile(sum, low, high); });
  };
  if (measure == RiskMeasure::expected_shortfall) {
    Measure change = estimate_of(change_over(0, level.v), weights, unseen / level.v);
    // Where the quantile may be another atom, the noise at this one says too little. So the tail is moved by two of its
    // own errors.
    const double doubt = 2 * std::sqrt(path_weight / level.v / double(weights.size()));
    for (const double tail : {level.v / (1 + doubt), std::min(level.v * (1 + doubt), 1.0)})
      change.error =
          std::max(change.error, std::abs(estimate_of(change_over(0, tail), weights, 0).value - change.value) / 2);
    return change;
  }
  const double window = kQuantileWindow * std::min(level.u, level.v);
  if (!before.is_smooth(level.v, window) || !after.is_smooth(level.v, window)) return std::nullopt;
  const Linearised wide = change_over(level.v - window, level.v + window);
  const double reach = after.quantile(level.v - window) - after.quantile(level.v + window);
  const Measure change =
      estimate_of(wide, weights, (unseen > 0 ? unseen * std::min(1.0, reach / pairs.unseen) : 0) / (2 * window));
  // A narrower window shows the bias, beyond two deviations of the difference.
  const Measure bias =
      estimate_of(change_over(level.v - window / kNarrowing, level.v + window / kNarrowing) -= wide, weights, 0);
  return Measure{change.value,
                 std::sqrt(square(change.error) + std::max(square(bias.value) - 4 * square(bias.error), 0.0))};
}

}  // namespace bfcopula::detail
