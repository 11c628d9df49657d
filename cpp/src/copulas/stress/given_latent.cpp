#include "copulas/stress/given_latent.hpp"

#include <map>
#include <numeric>

#include "copulas/stress/reweighting.hpp"
#include "numerics/parallel.hpp"

namespace bfcopula::detail {

namespace {

constexpr double kLeastTruncation = 1e-305;
/// What the margins and the evidence aim at.
constexpr double kMarginTolerance = 1e-12;
/// Empirical: deep in a tail every name's logarithm curves at its most, so this is finer than the tolerance asks.
constexpr double kMarginStep = 0.6;
/// Sectors take a finer step of their own, and pay for its square.
constexpr double kSectorMarginStep = 0.85;
/// Margins under this are not resolved.
constexpr double kLeastMargin = 1e-30;

class PickedStates final : public States {
 public:
  PickedStates(std::unique_ptr<States> all, Columns columns, std::size_t dim)
      : all_(std::move(all)), columns_(std::move(columns)), dim_(dim) {
    weights = all_->weights;
    check_weights = all_->check_weights;
    share = all_->share;
    for (std::size_t first = 0; first < all_->rate_scale.size(); first += dim) {
      for (const std::size_t i : columns_) rate_scale.push_back(all_->rate_scale[first + i]);
    }
  }

  void conditional(std::size_t level, std::size_t first, std::size_t count, std::size_t stride, double* below,
                   double* above) const override {
    const std::unique_ptr<double[]> space(new double[2 * dim_ * count]);
    all_->conditional(level, first, count, count, space.get(), &space[dim_ * count]);
    pick(space.get(), count, stride, below);
    pick(&space[dim_ * count], count, stride, above);
  }
  void rates(std::size_t level, std::size_t first, std::size_t count, std::size_t stride, double* out) const override {
    Vector space(dim_ * count);
    all_->rates(level, first, count, count, space.data());
    pick(space.data(), count, stride, out);
  }

 private:
  void pick(const double* from, std::size_t count, std::size_t stride, double* out) const {
    for (std::size_t k = 0; k < columns_.size(); ++k) std::copy_n(from + columns_[k] * count, count, out + k * stride);
  }

  std::unique_ptr<States> all_;
  Columns columns_;
  std::size_t dim_;
};

/// Each side of a margin, under the rule and under its check.
struct MarginSum {
  StateSum below;
  StateSum above;
};

/// Adds the weighted probabilities of the states' `columns` to `sums`, which are laid out as thresholds of `dim`.
void add_margins(const States& states, const std::vector<StateSum>& weights, const Columns& columns, std::size_t dim,
                 std::vector<MarginSum>& sums) {
  const std::size_t chunk = std::clamp<std::size_t>(8192 / columns.size(), 8, 256);
  Vector below(columns.size() * chunk);
  Vector above(below.size());
  for (std::size_t level = 0; level < sums.size() / dim; ++level) {
    if (level % 64 == 0) checkpoint();
    for (std::size_t first = 0; first < states.size(); first += chunk) {
      const std::size_t count = std::min(chunk, states.size() - first);
      states.conditional(level, first, count, count, below.data(), above.data());
      for (std::size_t i = 0, k = 0; i < columns.size(); ++i) {
        MarginSum sum = sums[level * dim + columns[i]];
        for (std::size_t s = first; s < first + count; ++s, ++k) {
          sum.below = {sum.below.value + weights[s].value * below[k], sum.below.check + weights[s].check * below[k]};
          sum.above = {sum.above.value + weights[s].value * above[k], sum.above.check + weights[s].check * above[k]};
        }
        sums[level * dim + columns[i]] = sum;
      }
    }
  }
}

std::vector<MarginSum> margin_sums(const Latent& latent, std::size_t dim, std::size_t levels) {
  std::vector<MarginSum> sums(dim * levels);
  std::map<const States*, std::vector<StateSum>> inner_weights;
  std::vector<const Group*> groups;
  for (const auto& part : latent.parts) {
    std::vector<StateSum> weights;
    for (std::size_t s = 0; s < part->size(); ++s) weights.push_back({part->weight(s), part->check_weight(s)});
    if (part->groups.empty()) add_margins(*part, weights, first_columns(dim), dim, sums);
    for (const Group& group : part->groups) {
      const auto [found, is_new] = inner_weights.try_emplace(group.states.get(), group.states->size());
      if (is_new) groups.push_back(&group);
      const Vector& checks = group.check_probabilities.empty() ? group.probabilities : group.check_probabilities;
      for (std::size_t j = 0, at = 0; j < weights.size(); ++j) {
        for (StateSum& sum : found->second) {
          sum = {sum.value + weights[j].value * group.probabilities[at], sum.check + weights[j].check * checks[at]};
          ++at;
        }
      }
    }
  }
  for (const Group* group : groups)
    add_margins(*group->states, inner_weights.at(group->states.get()), group->columns, dim, sums);
  return sums;
}

/// Appends the given columns that `columns` lacks, and numbers all that is given by its place there.
std::vector<Given> given_within(Columns& columns, std::vector<Given> given) {
  for (Given& known : given) {
    const auto place = std::size_t(std::find(columns.begin(), columns.end(), known.column) - columns.begin());
    if (place == columns.size()) columns.push_back(known.column);
    known.column = place;
  }
  return given;
}

/// Two values that mirror each other may be one shared rank, which the states would see as two.
void require_no_mirrored_values(const std::vector<Given>& given) {
  std::vector<Probability> values;
  for (const Given& known : given) {
    for (std::size_t k = 0; k < values.size() && known.is_point(); ++k) {
      const Probability mirrored = values[k].flipped();
      require<Unsupported>(distance_between(mirrored, known.upper) > 4 * kEpsilon, "the given values ", values[k].u,
                           " and ", known.upper.u,
                           " mirror each other in a copula with mass on that line; give an interval for one of them");
    }
    if (known.is_point()) values.push_back(known.upper);
  }
}

}  // namespace

Columns first_columns(std::size_t count) {
  Columns columns(count);
  std::iota(columns.begin(), columns.end(), 0);
  return columns;
}

Thresholds placed_among(const Thresholds& thresholds, const Columns& columns, std::size_t dim) {
  Thresholds out{dim, std::vector<Probability>(thresholds.levels() * dim, kZero)};
  if (!thresholds.downward.empty()) out.downward.resize(dim);
  if (!thresholds.drops.empty()) out.drops.resize(out.values.size());
  for (std::size_t k = 0; k < thresholds.values.size(); ++k) {
    const std::size_t column = columns[k % thresholds.dim];
    const std::size_t at = k / thresholds.dim * dim + column;
    out.values[at] = thresholds.values[k];
    if (!out.drops.empty()) out.drops[at] = thresholds.drops[k];
    if (thresholds.is_downward(k % thresholds.dim)) out.downward[column] = true;
  }
  return out;
}

Latent picked_columns(Latent latent, const Columns& columns, std::size_t dim) {
  for (auto& part : latent.parts) part = std::make_unique<PickedStates>(std::move(part), columns, dim);
  return latent;
}

GivenLatent::GivenLatent(const Copula& base, std::vector<Given> given, Vector prior)
    : base_(base), given_(std::move(given)), prior_(std::move(prior)) {
  find_evidence({traits().has_groups ? kSectorMarginStep : kMarginStep, 1e-24, kMarginTolerance}, 1e-5);
}

double GivenLatent::rough_log_evidence(const Copula& base, std::vector<Given> given) {
  GivenLatent rough(base, {});
  rough.given_ = std::move(given);
  rough.find_evidence({1, 1e-16, 1e-6}, 1e-2);
  return rough.log_evidence();
}

// The given columns by themselves show how far out the states must reach, and how finely.
void GivenLatent::find_evidence(Resolution resolution, double agreement) {
  if (given_.empty()) return;
  if (traits().mirrors_ranks) require_no_mirrored_values(given_);
  Columns columns;
  const std::vector<Given> alone = given_within(columns, given_);
  const Copula margin = model_of(base_).marginal(columns);
  const Thresholds none{columns.size(), std::vector<Probability>(columns.size(), kZero)};
  for (int refinements = 0;;) {
    const Reweighted pilot = reweighted(model_of(margin), alone, prior_, none, resolution, 0);
    log_evidence_ = pilot.log_evidence.value;
    const bool has_ends = model_of(margin).latent_traits().has_quadrature;
    // Merged end nodes may miss a little more than their mass.
    log_gain_ = std::max(0.0, pilot.log_peak - log_evidence_) + (has_ends ? std::log(10.0) : 0);
    const double log_missed = log_evidence_ > -kInfinity ? std::log(resolution.max_truncation) + log_gain_ : 0;
    if (has_ends && log_missed > std::log(resolution.tol) && resolution.max_truncation > kLeastTruncation) {
      resolution.max_truncation = std::max(square(resolution.max_truncation), kLeastTruncation);
    } else if (!(log_evidence_ > -kInfinity) || (has_ends && log_missed > std::log(1e-6))) {
      throw ImpossibleStress();
    } else if (std::abs(pilot.log_evidence.check - log_evidence_) > agreement && ++refinements < 4) {
      resolution.step *= 0.6;
    } else {
      return;
    }
  }
}

Latent GivenLatent::checked_latent(const Model& base, const std::vector<Given>& given, Thresholds thresholds,
                                   Resolution resolution) const {
  constexpr int kMaxRetries = 4;
  const double allowed = resolution.max_truncation / 2;
  // A thin interval of a sector's factor costs digits.
  const double rounding = traits().has_groups && traits().pins_ranks ? 1e-6 : 100 * kMarginTolerance;
  const double aim = std::max(2 * resolution.aliasing(), rounding) + resolution.max_truncation;
  resolution.max_truncation = std::max(allowed * std::exp(-log_gain_), kLeastTruncation);
  // A narrow range tells the factor up to three times as much as the one cut that the nodes are placed for.
  resolution.step /= std::sqrt(1 + 2 * double(given.size()) / double(base.dim()));
  for (int retries = 0;; ++retries) {
    Reweighted found = reweighted(base, given, prior_, thresholds, resolution, allowed);
    Latent& latent = found.latent;
    const bool is_finite = !latent.parts.empty() && latent.all_are(StateKind::finite);
    const bool is_resolved =
        is_finite || given.empty() || latent.has_slow_rule || std::abs(found.log_evidence.value - log_evidence_) <= aim;
    if (!is_resolved && retries < kMaxRetries) {
      resolution.step *= thresholds.drops.empty() ? 0.7 : 1;
      thresholds.drops.clear();
      continue;
    }
    if (latent.parts.empty()) throw ImpossibleStress();
    latent.truncated_mass = std::exp(std::log(latent.truncated_mass) + log_gain_) + (is_finite ? 0 : allowed);
    if (!is_resolved) latent.truncated_mass += std::abs(found.log_evidence.value - log_evidence_);
    latent.has_designed_rule = latent.has_designed_rule && is_resolved;
    return std::move(latent);
  }
}

Latent GivenLatent::latent(const Thresholds& thresholds, const Resolution& resolution) const {
  const Model& base = model_of(base_);
  if (thresholds.dim == base.dim()) return checked_latent(base, given_, thresholds, resolution);
  const Columns columns = first_columns(thresholds.dim);
  return picked_columns(checked_latent(base, given_, placed_among(thresholds, columns, base.dim()), resolution),
                        columns, base.dim());
}

// A rule's nodes grow in number with the columns that it serves, so these go in blocks.
Margins GivenLatent::margins(const Columns& columns, const Thresholds& thresholds) const {
  const bool has_groups = traits().has_groups;
  const std::size_t block = has_groups ? 32768 : std::max<std::size_t>(64, 4 * given_.size());
  const std::size_t levels = thresholds.levels();
  std::vector<Probability> values(thresholds.values.size());
  Vector errors(values.size());
  parallel_blocks(columns.size(), block, [&](std::size_t first, std::size_t count) {
    Columns part(&columns[first], &columns[first] + count);
    const std::vector<Given> given = given_within(part, given_);
    Thresholds own{part.size(), std::vector<Probability>(levels * part.size(), kZero), Flags(part.size())};
    double least = 1;
    for (std::size_t k = 0; k < levels * count; ++k) {
      const Probability x = own.values[k / count * own.dim + k % count] = thresholds.at(k / count, first + k % count);
      own.downward[k % count] = thresholds.is_downward(first + k % count);
      if (x.u > 0 && x.v > 0) least = std::min({least, x.u, x.v});
    }
    const Resolution resolution{has_groups ? kSectorMarginStep : kMarginStep,
                                1e-3 * kMarginTolerance * std::max(least, kLeastMargin), kMarginTolerance};
    const Copula margin = model_of(base_).marginal(part);
    const Latent latent = checked_latent(model_of(margin), given, own, resolution);
    const std::vector<MarginSum> sums = margin_sums(latent, own.dim, levels);
    for (std::size_t k = 0; k < levels * count; ++k) {
      const MarginSum& sum = sums[k / count * own.dim + k % count];
      const std::size_t at = k / count * thresholds.dim + first + k % count;
      const double total = sum.below.value + sum.above.value;
      const StateSum side = sum.below.value < sum.above.value ? sum.below : sum.above;
      const StateError error = latent.error(side, side.value, 1, resolution);
      values[at] = {sum.below.value / total, sum.above.value / total};
      errors[at] = error.rule + error.range;
    }
  });
  Margins out{std::move(values)};
  for (std::size_t k = 0; k < errors.size(); ++k) out.cover(out.values[k], errors[k]);
  return out;
}

}  // namespace bfcopula::detail
