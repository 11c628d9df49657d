#include "copulas/stress/given_walk.hpp"

#include "copulas/likelihood.hpp"
#include "copulas/stress/stressed_model.hpp"
#include "numerics/moments.hpp"
#include "numerics/parallel.hpp"

namespace bfcopula::detail {

namespace {

class WalkedModel final : public StressedModel {
 public:
  WalkedModel(const Copula& base, std::vector<Given> given)
      : StressedModel(base.dim()), base_(base), given_(std::move(given)), rows_(base, given_) {
    for (const Given& known : given_) {
      known_.push_back(known.column);
      values_ += known.is_point() ? 1 : 0;
    }
    if (base.has_latent_state()) {
      log_evidence_ = listed_.emplace(base, given_).log_evidence();
    } else {
      find_evidence();
    }
  }

  LatentTraits latent_traits() const override { return model_of(base_).latent_traits(); }
  void sample(RandomKey key, RowIndices rows, double* out) const override { rows_.draw(key, rows, out, nullptr); }
  double cost() const override { return values_ == 0 ? model_of(base_).cost() : kInfinity; }
  Estimate box(const Probability* lower, const Probability* upper) const override {
    return values_ == 0 ? box_given(model_of(base_), given_, log_evidence_, lower, upper)
                        : StressedModel::box(lower, upper);
  }

  Margins some_margins(const Columns& columns, const Thresholds& thresholds) const override {
    if (listed_) return StressedModel::some_margins(columns, thresholds);
    Margins out{thresholds.values};
    Vector errors(out.values.size());
    parallel_for(columns.size(), [&](std::size_t i) {
      // The other given columns, and then this one.
      std::vector<Given> ranges;
      Given range{columns[i], kZero, kOne};
      for (const Given& known : given_) (known.column == columns[i] ? range : ranges.emplace_back()) = known;
      ranges.push_back(range);
      std::vector<Probability> levels;
      for (std::size_t k = i; k < errors.size(); k += columns.size()) levels.push_back(out.values[k]);
      Vector level_errors(levels.size());
      if (range.is_point()) {
        for (Probability& x : levels) x = step_at(range.upper, x, thresholds.is_downward(i));
      } else if (values_ == 0) {
        by_boxes(ranges, levels, level_errors);
      } else {
        by_walks(ranges, levels, level_errors);
      }
      for (std::size_t k = 0; k < levels.size(); ++k) {
        out.values[k * columns.size() + i] = levels[k];
        errors[k * columns.size() + i] = level_errors[k];
      }
    });
    for (std::size_t k = 0; k < errors.size(); ++k) out.cover(out.values[k], errors[k]);
    return out;
  }

 private:
  Copula margin_for(const std::vector<Given>& ranges) const {
    Columns columns;
    for (const Given& range : ranges) columns.push_back(range.column);
    return model_of(base_).marginal(columns);
  }

  /// Without a density, a value is a thin interval.
  void find_evidence() {
    const Copula margin = margin_for(given_);
    PointList lower(given_.size());
    PointList upper(given_.size());
    for (const Given& known : given_) {
      const double thin = known.is_point() && !margin.has_density() ? 1e-6 * std::min(known.upper.u, known.upper.v) : 0;
      lower.push({known.lower.u - thin, known.lower.v + thin});
      upper.push({known.upper.u + thin, known.upper.v - thin});
    }
    box_log_likelihood(model_of(margin), {lower.view(), upper.view()}, &log_evidence_);
    for (const Given& known : given_) log_evidence_ += known.is_point() ? 0 : std::log(known.width());
    if (!(log_evidence_ > -kInfinity)) throw ImpossibleStress();
  }

  void by_boxes(const std::vector<Given>& ranges, std::vector<Probability>& levels, Vector& errors) const {
    const Copula margin = margin_for(ranges);
    std::vector<Probability> lower;
    std::vector<Probability> upper;
    for (const Given& range : ranges) {
      lower.push_back(range.lower);
      upper.push_back(range.upper);
    }
    const auto between = [&](Probability low, Probability high) {
      lower.back() = low;
      upper.back() = high;
      return low < high ? model_of(margin).box(lower.data(), upper.data()) : Estimate{};
    };
    for (std::size_t k = 0; k < levels.size(); ++k) {
      checkpoint();
      const Probability x = std::clamp(levels[k], ranges.back().lower, ranges.back().upper);
      const Estimate below = between(ranges.back().lower, x);
      const Estimate above = between(x, ranges.back().upper);
      const double total = below.value + above.value;
      if (!(total > 0)) throw ImpossibleStress();
      levels[k] = {below.value / total, above.value / total};
      errors[k] = (below.error * levels[k].v + above.error * levels[k].u) / total;
    }
  }

  /// The mean of the conditional cdf over a fixed sample of the other given columns, with three standard errors.
  void by_walks(const std::vector<Given>& ranges, std::vector<Probability>& levels, Vector& errors) const {
    constexpr std::size_t kRows = 4096;
    const Given& range = ranges.back();
    const bool are_values = std::all_of(ranges.begin(), ranges.end() - 1, std::mem_fn(&Given::is_point));
    const Vector& sample = sample_.get([this] {
      std::vector<Given> alone = given_;
      for (std::size_t k = 0; k < alone.size(); ++k) alone[k].column = k;
      Vector rows(kRows * alone.size());
      GivenRows(margin_for(given_), alone).draw({0, 0}, consecutive_rows(0, kRows), rows.data(), nullptr);
      return rows;
    });
    const Copula margin = margin_for(ranges);
    const std::unique_ptr<Conditional> walk = model_of(margin).conditional();
    std::vector<Moments> below(levels.size());
    std::vector<Moments> above(levels.size());
    for (std::size_t r = 0; r < (are_values ? 1 : kRows); ++r) {
      checkpoint();
      walk->reset();
      for (std::size_t k = 0; k < given_.size(); ++k) {
        if (known_[k] == range.column) continue;
        observe_value(*walk, given_[k].is_point() ? given_[k].upper : Probability::of(sample[r * given_.size() + k]));
      }
      const Probability lower = cdf_with_atoms(*walk, range.lower);
      const Probability upper = cdf_with_atoms(*walk, range.upper);
      for (std::size_t k = 0; k < levels.size(); ++k) {
        const Probability x = std::clamp(levels[k], range.lower, range.upper);
        const Probability cdf = restricted(cdf_with_atoms(*walk, x), lower, upper);
        below[k].add(cdf.u);
        above[k].add(cdf.v);
      }
    }
    for (std::size_t k = 0; k < levels.size(); ++k) {
      levels[k] = {below[k].mean, above[k].mean};
      const Moments& side = below[k].mean < above[k].mean ? below[k] : above[k];
      errors[k] = are_values ? 1e-11 * side.mean : 3 * std::sqrt(side.variance() / side.count);
    }
  }

  Copula base_;
  std::vector<Given> given_;
  GivenRows rows_;
  Columns known_;
  std::size_t values_ = 0;
  Lazy<Vector> sample_;
};

}  // namespace

Copula given_by_walk(const Copula& copula, std::vector<Given> given) {
  return make_stressed<WalkedModel>(copula, std::move(given));
}

}  // namespace bfcopula::detail
