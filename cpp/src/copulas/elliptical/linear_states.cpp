#include "copulas/elliptical/linear_states.hpp"

#include <map>

#include "numerics/kernels.hpp"
#include "numerics/special.hpp"

namespace bfcopula::detail {

namespace {

/// A bucket is split until its names' scores differ by at most this much when each factor is at 2. Its bound is then
/// within about a third of their chances.
constexpr double kWidestBucket = 0.15;
/// A bucket costs about as much as visiting a name, and even a bad year reaches few of this many.
constexpr std::size_t kSmallestBucket = 24;

/// The least and greatest of one coefficient over some names.
struct CoefficientRange {
  std::size_t factor;
  double low;
  double high;
};

/// Given a state, a name is below a threshold with probability Phi(coefficients . factors + cut times scale). While the
/// buckets are formed, each level's cut counts as one more coefficient.
class LinearStates final : public SampledStates {
 public:
  LinearStates(const LoadingRows& rows, const Vector& spreads, double df, const Thresholds& thresholds,
               std::size_t factors)
      : law_(df), levels_(thresholds.levels()) {
    width = factors + 1;
    has_depths = true;
    Vector cuts(thresholds.values.size());
    PointList levels(1);
    for (const Probability threshold : thresholds.values) levels.push(threshold);
    law_.quantiles(levels.view().u, levels.view().complement, cuts.size(), cuts.data());
    LoadingRows by_name;
    std::map<std::size_t, Columns> by_main_factor;
    for (std::size_t i = 0; i < rows.size(); ++i) {
      const double spread = std::max(spreads[i], 1e-12);
      Loading main{0, 0};
      for (const Loading& own : rows[i]) {
        by_name.add(own.factor, -own.value / spread);
        if (std::abs(own.value) > std::abs(main.value)) main = own;
      }
      for (std::size_t level = 0; level < levels_; ++level) {
        // A row keeps no coefficient of 0, and every cut needs its place.
        const double cut = cuts[level * rows.size() + i] == 0 ? 1e-200 : cuts[level * rows.size() + i];
        by_name.add(factors + level, std::clamp(cut, -1e280, 1e280) / (levels_ > 1 && std::isinf(cut) ? 1 : spread));
      }
      by_name.end_row();
      if (levels_ > 1 || thresholds.values[i].u > 0) by_main_factor[main.factor].push_back(i);
    }
    for (auto& entry : by_main_factor) add_buckets(by_name, std::move(entry.second));
    cuts_.resize(levels_ * order.size());
    for (const std::size_t i : order) {
      for (const Loading& own : by_name[i]) {
        if (own.factor < factors) {
          coefficients_.add(own.factor, own.value);
        } else {
          cuts_[(own.factor - factors) * order.size() + names_.size()] = own.value;
        }
      }
      coefficients_.end_row();
      names_.push_back({std::max(spreads[i], 1e-12), thresholds.values[i].u});
    }
  }

  void bounds(const double* state, std::size_t level, Side side, double* out) const override {
    const double sign = side == Side::below ? 1 : -1;
    const auto largest = [sign](const CoefficientRange& range, double value) {
      return std::max(range.low * sign * value, range.high * sign * value);
    };
    for (std::size_t b = 0, k = 0; b < buckets.size(); k = range_ends_[b++]) {
      double score = 0;
      for (; k < range_ends_[b] - levels_; ++k) score += largest(ranges_[k], state[ranges_[k].factor]);
      out[b] = score + largest(ranges_[k + level], state[width - 1]);
    }
    kernels().normal_cdf(out, buckets.size(), out, nullptr);
  }

  void probabilities(const double* state, std::size_t level, Side side, Span<const std::uint32_t> places,
                     double* out) const override {
    const double sign = side == Side::below ? 1 : -1;
    const double scale = state[width - 1];
    const double* const cuts = cuts_.data() + level * order.size();
    for (std::size_t k = 0; k < places.size(); ++k)
      out[k] = sign * (coefficients_.dot(places[k], state) + cuts[places[k]] * scale);
    kernels().normal_cdf(out, places.size(), out, nullptr);
  }

  void to_depths(const double* state, Span<const std::uint32_t> places, double* values) const override {
    const std::size_t scale = width - 1;
    Vector scores(places.size());
    normal_quantiles(values, nullptr, places.size(), scores.data());
    for (std::size_t k = 0; k < places.size(); ++k) {
      for (const Loading& own : coefficients_[places[k]]) scores[k] -= own.value * state[own.factor];
      scores[k] *= names_[places[k]].spread / state[scale];
    }
    law_.cdfs(scores.data(), places.size(), values, nullptr);
    for (std::size_t k = 0; k < places.size(); ++k) values[k] = std::min(values[k] / names_[places[k]].threshold, 1.0);
  }

 private:
  struct Name {
    double spread;
    double threshold;
  };

  static std::vector<CoefficientRange> ranges_of(const LoadingRows& rows, const Columns& names) {
    std::map<std::size_t, std::pair<CoefficientRange, std::size_t>> seen;
    for (const std::size_t i : names) {
      for (const Loading& own : rows[i]) {
        auto& [range, count] =
            seen.try_emplace(own.factor, CoefficientRange{own.factor, own.value, own.value}, 0).first->second;
        range = {own.factor, std::min(range.low, own.value), std::max(range.high, own.value)};
        ++count;
      }
    }
    std::vector<CoefficientRange> ranges;
    for (const auto& [factor, entry] : seen) {
      const auto& [range, count] = entry;
      ranges.push_back(count == names.size()
                           ? range
                           : CoefficientRange{factor, std::min(range.low, 0.0), std::max(range.high, 0.0)});
    }
    return ranges;
  }

  /// Halves the range of the coefficient that matters most, so that equal names always stay together.
  void add_buckets(const LoadingRows& rows, Columns all) {
    const auto effect = [this](const CoefficientRange& range) {
      return (range.high - range.low) * (range.factor + 1 >= width ? 1 : 2);
    };
    for (std::vector<Columns> waiting{std::move(all)}; !waiting.empty();) {
      Columns names = std::move(waiting.back());
      waiting.pop_back();
      const std::vector<CoefficientRange> ranges = ranges_of(rows, names);
      double total = 0;
      double widest_cut = 0;
      CoefficientRange widest{0, 0, 0};
      for (const CoefficientRange& range : ranges) {
        if (range.factor + 1 < width) {
          total += effect(range);
        } else {
          widest_cut = std::max(widest_cut, effect(range));
        }
        if (effect(range) > effect(widest)) widest = range;
      }
      total += widest_cut;
      Vector axis(width - 1 + levels_);
      axis[widest.factor] = 1;
      const auto upper = std::stable_partition(names.begin(), names.end(), [&](std::size_t i) {
        return rows.dot(i, axis.data()) < (widest.low + widest.high) / 2;
      });
      if (total > kWidestBucket && names.size() > kSmallestBucket && upper != names.begin()) {
        waiting.emplace_back(upper, names.end());
        waiting.emplace_back(names.begin(), upper);
        continue;
      }
      order.insert(order.end(), names.begin(), names.end());
      buckets.push_back({names.size(), total == 0});
      ranges_.insert(ranges_.end(), ranges.begin(), ranges.end());
      range_ends_.push_back(ranges_.size());
    }
  }

  ScoreLaw law_;
  std::size_t levels_;
  /// These three follow the order. The cuts are laid out as [level][name].
  LoadingRows coefficients_;
  Vector cuts_;
  std::vector<Name> names_;
  /// Each bucket's factors, and then its levels.
  std::vector<CoefficientRange> ranges_;
  Indices range_ends_;
};

/// sqrt(chi^2 / df) as a function of its normal score z. Its logarithm y solves dy/dz = phi(z) / density(y), which
/// forgets its start when followed inwards from either end. Cubics through the steps are good to about 1e-8.
class ScaleByScore {
 public:
  explicit ScaleByScore(double df) : df_(df), log_peak_(std::log(2 * log_gamma_peak(df / 2))), logs_(2 * kSteps + 1) {
    follow(-1);
    follow(1);
    for (std::size_t k = 0; k < logs_.size(); ++k) slopes_.push_back(kStep * slope(score_of(k), logs_[k]));
  }

  double operator()(double score) const {
    const double place = std::clamp(score / kStep + kSteps, 0.0, 2 * kSteps - 1e-9);
    const auto k = static_cast<std::size_t>(place);
    const double t = place - double(k);
    const double rise = logs_[k + 1] - logs_[k];
    const double bend = (1 - t) * (slopes_[k] - rise) - t * (slopes_[k + 1] - rise);
    return std::exp(std::max(logs_[k] + t * (rise + (1 - t) * bend), -600.0));
  }

 private:
  static constexpr std::size_t kSteps = 1536;
  static constexpr double kStep = 1.0 / 128;

  static double score_of(std::size_t k) { return (double(k) - kSteps) * kStep; }
  double log_density(double y) const { return log_peak_ - df_ / 2 * expm1_minus_x(2 * y); }
  double slope(double z, double y) const { return std::exp(-z * z / 2 - kLogRootTwoPi - log_density(y)); }

  void follow(double side) {
    const double end = kSteps * kStep;
    // Far out, a tail is its density over that density's logarithmic slope.
    const auto miss = [&](double size) {
      const double y = side * std::exp(size);
      return log_density(y) - std::log(df_ * std::abs(std::expm1(2 * y)) / end) + end * end / 2 + kLogRootTwoPi;
    };
    double y = side * std::exp(find_root(miss, -30, side < 0 ? 10 : 3));
    const double h = -side * kStep;
    for (std::size_t taken = 0; taken <= kSteps; ++taken) {
      const std::size_t k = side < 0 ? taken : 2 * kSteps - taken;
      const double z = score_of(k);
      logs_[k] = y;
      const double first = slope(z, y);
      const double second = slope(z + h / 2, y + h / 2 * first);
      const double third = slope(z + h / 2, y + h / 2 * second);
      y += h / 6 * (first + 2 * second + 2 * third + slope(z + h, y + h * third));
    }
  }

  double df_;
  double log_peak_;
  Vector logs_;
  Vector slopes_;
};

}  // namespace

std::shared_ptr<const SampledStates> linear_states(const LoadingRows& rows, const Vector& spreads, double df,
                                                   const Thresholds& thresholds, std::size_t normals,
                                                   std::size_t factors, StateMap to_state) {
  auto states = std::make_shared<LinearStates>(rows, spreads, df, thresholds, factors);
  states->normals = normals;
  states->from_normals = std::move(to_state);
  return states;
}

std::shared_ptr<const SampledStates> elliptical_states(const Correlation& corr, double df,
                                                       const Thresholds& thresholds) {
  if (corr.factors() == nullptr && !corr.loadings()) return nullptr;
  LoadingRows one;
  for (const double loading : corr.loadings().value_or(Vector())) {
    one.add(0, loading);
    one.end_row();
  }
  const Factors factors = corr.loadings() ? Factors(std::move(one), Square::identity(1)) : *corr.factors();
  const std::size_t k = factors.count();
  const std::size_t normals = k + (std::isinf(df) ? 0 : 1);
  const auto scale = std::isinf(df) ? nullptr : std::make_shared<const ScaleByScore>(df);
  const auto to_state = [root = factors.root(), scale, k, normals](const double* z, std::size_t rows, double* out) {
    for (std::size_t r = 0; r < rows; ++r, z += normals, out += k + 1) {
      for (std::size_t f = 0; f < k; ++f) {
        double sum = 0;
        for (std::size_t g = 0; g <= f; ++g) sum += root(f, g) * z[g];
        out[f] = sum;
      }
      out[k] = scale ? (*scale)(z[k]) : 1;
    }
  };
  return linear_states(factors.rows(), factors.spreads(), df, thresholds, normals, k, to_state);
}

}  // namespace bfcopula::detail
