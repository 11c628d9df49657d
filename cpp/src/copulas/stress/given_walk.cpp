#include "copulas/stress/given_walk.hpp"

#include "copulas/likelihood.hpp"
#include "copulas/stress/stressed_model.hpp"
#include "numerics/parallel.hpp"

namespace bfcopula::detail {

namespace {

/// In a box, a value is the interval under it whose width is this share of its place.
constexpr double kThinValue = 1e-5;

Probability thin_lower(const Given& given) {
  const double thin = given.is_point() ? kThinValue * std::min(given.upper.u, given.upper.v) : 0;
  return {given.lower.u - thin, given.lower.v + thin};
}

/// Picks a state, and inverts each given column's cdf in it. Null unless the states are the same at all thresholds.
GivenRows::Rescue draw_by_states(const Copula& base, std::vector<Given> given) {
  if (!base.has_latent_state()) return nullptr;
  sort_from_narrowest(given);
  if (given.size() < 2 || given[given.size() - 2].is_point()) return nullptr;
  Columns columns;
  for (std::size_t k = 0; k < given.size(); ++k) columns.push_back(std::exchange(given[k].column, k));
  const Copula margin = model_of(base).marginal(columns);
  const LatentTraits traits = model_of(margin).latent_traits();
  if (!margin.has_latent_state() || traits.has_quadrature || traits.pins_ranks || traits.has_groups) return nullptr;
  const GivenLatent listed(margin, given);
  const Thresholds none{given.size(), std::vector<Probability>(given.size(), kZero)};
  Vector weights;
  std::vector<std::pair<std::size_t, std::size_t>> states;
  const Latent latent = listed.latent(none, {});
  for (std::size_t part = 0; part < latent.parts.size(); ++part) {
    for (std::size_t s = 0; s < latent.parts[part]->size(); ++s) {
      states.emplace_back(part, s);
      weights.push_back(latent.parts[part]->weight(s));
    }
  }
  return [listed, none, given, states, choose = Chooser(weights)](RowStream& stream) {
    const std::pair<std::size_t, std::size_t> state = states[choose(stream.uniform())];
    std::vector<Given> values = given;
    Vector below(given.size());
    Vector above(given.size());
    for (Given& range : values) {
      if (range.is_point()) continue;
      const double level = stream.uniform();
      Thresholds at = none;
      const auto miss = [&](double way) {
        at.values[range.column] = {range.lower.u + way * range.width(), range.upper.v + (1 - way) * range.width()};
        if (way == 0 || way == 1) return way - level;
        listed.latent(at, {}).parts[state.first]->conditional(0, state.second, 1, 1, below.data(), above.data());
        return below[range.column] - level;
      };
      miss(find_root(miss, 0, 1, 1e-12));
      range.lower = range.upper = at.values[range.column];
    }
    return values;
  };
}

class WalkedModel final : public StressedModel {
 public:
  WalkedModel(const Copula& base, std::vector<Given> given)
      : StressedModel(base.dim()),
        base_(base),
        given_(std::move(given)),
        rows_(base, given_, draw_by_states(base, given_)) {
    for (const Given& known : given_) values_ += known.is_point() ? 1 : 0;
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
      } else if (values_ < given_.size()) {
        by_boxes(ranges, levels, level_errors);
      } else {
        by_walk(ranges, levels, level_errors);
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

  void find_evidence() {
    const Copula margin = margin_for(given_);
    PointList lower(given_.size());
    PointList upper(given_.size());
    for (const Given& known : given_) {
      lower.push(margin.has_density() ? known.lower : thin_lower(known));
      upper.push(known.upper);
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
      lower.push_back(thin_lower(range));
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
      errors[k] = (below.error * levels[k].v + above.error * levels[k].u) / total +
                  double(values_) * 10 * kThinValue * std::min(levels[k].u, levels[k].v);
    }
  }

  /// Every given column has a value.
  void by_walk(const std::vector<Given>& ranges, std::vector<Probability>& levels, Vector& errors) const {
    const Copula margin = margin_for(ranges);
    const std::unique_ptr<Conditional> walk = model_of(margin).conditional();
    walk->reset();
    for (const Given& known : given_) observe_value(*walk, known.upper);
    for (std::size_t k = 0; k < levels.size(); ++k) {
      checkpoint();
      levels[k] = cdf_with_atoms(*walk, levels[k]);
      errors[k] = 1e-11 * std::min(levels[k].u, levels[k].v);
    }
  }

  Copula base_;
  std::vector<Given> given_;
  GivenRows rows_;
  std::size_t values_ = 0;
};

}  // namespace

Copula given_by_walk(const Copula& copula, std::vector<Given> given) {
  return make_stressed<WalkedModel>(copula, std::move(given));
}

}  // namespace bfcopula::detail
