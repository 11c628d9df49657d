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

/// Rows from finite states that know their quantiles: a state by Bayes' rule, and then each column by inversion.
struct StateDraws {
  Latent latent;
  Chooser choose;
};

class WalkedModel final : public StressedModel {
 public:
  WalkedModel(const Copula& base, std::vector<Given> given)
      : StressedModel(base.dim()), base_(base), given_(std::move(given)) {
    for (const Given& known : given_) values_ += known.is_point() ? 1 : 0;
    if (base.has_latent_state()) {
      log_evidence_ = listed_.emplace(base, given_).log_evidence();
    } else {
      find_evidence();
    }
  }

  LatentTraits latent_traits() const override { return model_of(base_).latent_traits(); }
  void sample(RandomKey key, RowIndices rows, double* out) const override {
    const std::optional<StateDraws>& draws = state_draws();
    if (!draws) return sample_without_states(key, rows, out);
    const States& states = *draws->latent.parts[0];
    const Vector levels = uniforms(key, rows, dim() + 1);
    for (std::size_t r = 0; r < rows.size(); ++r, out += dim()) {
      if (r % 64 == 63) checkpoint();
      const std::size_t state = draws->choose(levels[r]);
      for (std::size_t i = 0; i < dim(); ++i) {
        const Probability level = Probability::of(levels[(1 + i) * rows.size() + r]);
        out[i] = states.quantile(state, i, level).value_or(level).u;
      }
      for (const Given& known : given_) out[known.column] = std::clamp(out[known.column], known.lower.u, known.upper.u);
    }
  }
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
      } else if (values_ < given_.size() || !walk_of(model_of(margin_for(ranges)))) {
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
  /// Nothing unless the walk would have to reject rows.
  const std::optional<StateDraws>& state_draws() const {
    return state_draws_.get([this]() -> std::optional<StateDraws> {
      if (!listed_ || given_.size() < values_ + 2 || latent_traits().has_quadrature) return std::nullopt;
      Latent found = latent({dim(), std::vector<Probability>(dim(), kZero)}, {});
      if (found.parts.size() > 1 || !found.parts[0]->quantile(0, 0, {0.5, 0.5})) return std::nullopt;
      const Chooser choose(found.parts[0]->weights);
      return StateDraws{std::move(found), choose};
    });
  }

  void sample_without_states(RandomKey key, RowIndices rows, double* out) const {
    const std::optional<Copula>& own = own_draws_.get([this] {
      CheckedStress stress{base_, given_};
      stress.only_samples = true;
      return model_of(base_).given_stress(stress);
    });
    if (own) return model_of(*own).sample(key, rows, out);
    rows_.get([this] { return GivenRows(base_, given_); }).draw(key, rows, out, nullptr);
  }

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
    // Empirical, for the few draws that the likelihood takes across values and several intervals.
    if (values_ > 0 && given_.size() > values_ + 1) evidence_error_ = 0.01;
  }

  void by_boxes(const std::vector<Given>& ranges, std::vector<Probability>& levels, Vector& errors) const {
    const Copula margin = margin_for(ranges);
    std::vector<Probability> lower;
    std::vector<Probability> upper;
    for (const Given& range : ranges) {
      lower.push_back(thin_lower(range));
      upper.push_back(range.upper);
    }
    // A box's error holds all of a table's. Empirical: a thin side takes no more than 20 times its share of that.
    double of_values = 1;
    double narrowest = 1;
    for (const Given& range : ranges) {
      const double side = 20 * gap(thin_lower(range), range.upper);
      of_values *= range.is_point() ? side : 1;
      narrowest = std::min(narrowest, range.is_point() ? 1 : side);
    }
    const double share = of_values * narrowest;
    const double excess = (1 - share) * model_of(margin).table_error();
    for (std::size_t k = 0; k < levels.size(); ++k) {
      checkpoint();
      const std::optional<SplitBox> found = split_box(model_of(margin), lower, upper, levels[k]);
      if (!found) throw ImpossibleStress();
      levels[k] = found->cdf;
      errors[k] = std::max(0.0, found->error - excess / found->probability) +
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
  Lazy<GivenRows> rows_;
  Lazy<std::optional<Copula>> own_draws_;
  Lazy<std::optional<StateDraws>> state_draws_;
  std::size_t values_ = 0;
};

}  // namespace

std::optional<SplitBox> split_box(const Model& model, std::vector<Probability> lower, std::vector<Probability> upper,
                                  Probability x) {
  const Probability ends[3] = {lower.back(), std::clamp(x, lower.back(), upper.back()), upper.back()};
  Estimate sides[2];
  for (std::size_t side = 0; side < 2; ++side) {
    lower.back() = ends[side];
    upper.back() = ends[side + 1];
    if (ends[side] < ends[side + 1]) sides[side] = model.box(lower.data(), upper.data());
    sides[side].value = std::max(sides[side].value, 0.0);
  }
  const double total = sides[0].value + sides[1].value;
  if (!(total > 0)) return std::nullopt;
  const Probability cdf{sides[0].value / total, sides[1].value / total};
  return SplitBox{cdf, (sides[0].error * cdf.v + sides[1].error * cdf.u) / total, total};
}

Copula given_by_walk(const Copula& copula, std::vector<Given> given) {
  return make_stressed<WalkedModel>(copula, std::move(given));
}

}  // namespace bfcopula::detail
