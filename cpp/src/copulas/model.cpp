// What the copula contract gives a family that does not override it.
#include "copulas/model.hpp"

#include "numerics/kernels.hpp"
#include "numerics/parallel.hpp"
#include "numerics/ranks.hpp"
#include "numerics/special.hpp"

namespace bfcopula::detail {

namespace {

constexpr std::size_t kMostTwoSidedColumns = 20;

/// A box's probability under one rule, and that rule's error.
Estimate sum_over_states(const Latent& latent, std::size_t dim, bool has_lower, bool has_upper) {
  const std::size_t chunk = std::clamp<std::size_t>(8192 / dim, 4, 256);
  Vector below(2 * dim * chunk);
  Vector above(2 * dim * chunk);
  Vector product(chunk);
  double value = 0;
  double check = 0;
  for (const auto& states : latent.parts) {
    checkpoint();
    for (std::size_t first = 0; first < states->size(); first += chunk) {
      const std::size_t count = std::min(chunk, states->size() - first);
      const std::size_t second = dim * count;
      states->conditional(0, first, count, count, below.data(), above.data());
      if (has_lower && has_upper) states->conditional(1, first, count, count, &below[second], &above[second]);
      std::fill(product.begin(), product.end(), 1.0);
      for (std::size_t i = 0, k = 0; i < dim; ++i) {
        for (std::size_t s = 0; s < count; ++s, ++k) {
          product[s] *= !has_lower   ? below[k]
                        : !has_upper ? above[k]
                                     : gap({below[k], above[k]}, {below[second + k], above[second + k]});
        }
      }

      for (std::size_t s = 0; s < count; ++s) {
        value += states->weight(first + s) * product[s];
        check += states->check_weight(first + s) * product[s];
      }
    }
  }
  return {value, error_from_check(std::abs(value - check), value)};
}

}  // namespace

std::vector<Unit> Points::row(std::size_t index) const {
  std::vector<Unit> out(dim);
  for (std::size_t i = 0; i < dim; ++i) out[i] = at(index, i);
  return out;
}

Model::Model(std::size_t dim, std::size_t depth) : dim_(dim), depth_(depth) {
  require(dim >= 1, "a copula needs a dimension of at least 1");
  require<TooLarge>(dim <= kLargestDim, "dim is ", dim, ", but the limit is ", kLargestDim);
  require<TooLarge>(depth <= kDeepestNesting, "nesting of models is limited to ", kDeepestNesting, " levels");
}

void Model::orthant(Side side, Points u, Estimate* out) const {
  const std::vector<Unit> end(dim_, side == Side::below ? kZero : kOne);
  for (std::size_t r = 0; r < u.rows; ++r) {
    if (r % 64 == 63) checkpoint();
    const std::vector<Unit> point = u.row(r);
    out[r] = side == Side::below ? box(end.data(), point.data()) : box(point.data(), end.data());
  }
}

Estimate Model::box(const Unit* lower, const Unit* upper) const {
  return has_latent_state() ? latent_box(lower, upper) : box_from_corners(lower, upper);
}

Estimate Model::latent_box(const Unit* lower, const Unit* upper) const {
  constexpr double kTolerance = 1e-12;
  double narrowest = 1;
  for (std::size_t i = 0; i < dim_; ++i) narrowest = std::min(narrowest, gap(lower[i], upper[i]));
  if (narrowest == 0) return {};
  const bool has_lower = std::any_of(lower, lower + dim_, [](Unit x) { return x.u > 0; });
  const bool has_upper = !has_lower || std::any_of(upper, upper + dim_, [](Unit x) { return x.v > 0; });
  Thresholds thresholds{dim_, {}};
  if (has_lower) thresholds.values.assign(lower, lower + dim_);
  if (has_upper) thresholds.values.insert(thresholds.values.end(), upper, upper + dim_);

  Resolution resolution{0.5, std::max(1e-305, 1e-4 * kTolerance * narrowest)};
  for (int attempt = 0;; ++attempt) {
    const Latent states = latent(thresholds, resolution);
    const Estimate sum = sum_over_states(states, dim_, has_lower, has_upper);
    const bool too_narrow = states.neglected > kTolerance * sum.value && resolution.neglect > 1e-305;
    const bool too_coarse = sum.error > kTolerance * sum.value;
    if (attempt == 5 || !(too_narrow || too_coarse))
      return {std::min(sum.value, narrowest), sum.error + states.neglected};
    if (too_narrow) {
      resolution.neglect = std::max({1e-305, 0.01 * kTolerance * sum.value, std::pow(resolution.neglect, 3)});
    } else {
      resolution.step *= 0.6;
    }
  }
}

Estimate Model::box_from_corners(const Unit* lower, const Unit* upper) const {
  Columns two_sided;
  for (std::size_t i = 0; i < dim_; ++i) {
    if (lower[i].u > 0) two_sided.push_back(i);
  }
  require<TooLarge>(two_sided.size() <= kMostTwoSidedColumns, "this probability needs 2^", two_sided.size(),
                    " values of the cdf, and the limit is 2^", kMostTwoSidedColumns, "; estimate it from a sample");
  Estimate sum;
  std::vector<Unit> corner(upper, upper + dim_);
  const std::size_t corners = std::size_t{1} << two_sided.size();
  const std::size_t batch = std::min<std::size_t>(corners, 256);
  std::vector<Estimate> values(batch);
  for (std::size_t first = 0; first < corners; first += batch) {
    checkpoint();
    PointList points(dim_);
    for (std::size_t bits = first; bits < first + batch; ++bits) {
      for (std::size_t k = 0; k < two_sided.size(); ++k)
        corner[two_sided[k]] = (bits >> k & 1 ? lower : upper)[two_sided[k]];
      for (const Unit x : corner) points.push(x);
    }
    orthant(Side::below, points.view(), values.data());
    for (std::size_t k = 0; k < batch; ++k) {
      sum.value += __builtin_parityll(first + k) != 0 ? -values[k].value : values[k].value;
      sum.error += values[k].error + (corners > 1 ? kEpsilon * values[k].value : 0);
    }
  }
  if (sum.value < 0 && sum.value > -4 * sum.error) sum.value = 0;
  return sum;
}

void Model::logpdf(Points u, double* out) const {
  const std::unique_ptr<Conditional> walk = conditional();
  for (std::size_t r = 0; r < u.rows; ++r) {
    checkpoint();
    walk->reset();
    out[r] = 0;
    for (std::size_t i = 0; i < dim_ && out[r] > -kInfinity; ++i) out[r] += walk->observe(u.at(r, i));
  }
}

std::unique_ptr<Conditional> Model::conditional() const {
  throw Unsupported(text("the ", describe().family, " copula has no conditional laws, so no Rosenblatt transform"));
}

Latent Model::latent(const Thresholds& /*thresholds*/, const Resolution& /*resolution*/) const {
  throw Unsupported(text("the ", describe().family, " copula has no latent state"));
}

std::optional<PairRule> Model::pair_rule(double step) const {
  const std::vector<UniformNode> nodes = uniform_rule(step);
  const std::unique_ptr<Conditional> walk = conditional();
  PairRule rule;
  for (const UniformNode& first : nodes) {
    checkpoint();
    walk->reset();
    walk->observe(first.at);
    for (const UniformNode& second : nodes) rule.add(first.at, walk->quantile(second.at), first.weight * second.weight);
  }
  return rule;
}

Estimate Model::spearman(std::size_t i, std::size_t j) const {
  const Copula pair = marginal({i, j});
  const auto integral = at_two_steps([&](double step) -> std::optional<double> {
    const std::optional<PairRule> rule = model_of(pair).pair_rule(step);
    if (!rule) return std::nullopt;
    const Points points = rule->points.view();
    double sum = 0;
    for (std::size_t k = 0; k < points.rows; ++k)
      sum += rule->weights[k] * (points.at(k, 0).u - 0.5) * (points.at(k, 1).u - 0.5);
    return 12 * sum;
  });
  return integral ? *integral : sampled_rank_correlation(model_of(pair), false);
}

Estimate Model::kendall(std::size_t i, std::size_t j) const {
  constexpr double kMostNanoseconds = 2e9;
  const Copula handle = marginal({i, j});
  const Model& pair = model_of(handle);
  const auto integral = at_two_steps([&](double step) -> std::optional<double> {
    const std::optional<PairRule> rule = pair.pair_rule(step);
    if (!rule || double(rule->weights.size()) * pair.cost() > kMostNanoseconds) return std::nullopt;
    std::vector<Estimate> cdf(rule->weights.size());
    parallel_blocks(cdf.size(), 64, [&](std::size_t first, std::size_t count) {
      pair.orthant(Side::below, rule->points.view().slice(first, count), &cdf[first]);
    });
    double sum = 0;
    for (std::size_t k = 0; k < cdf.size(); ++k) sum += rule->weights[k] * cdf[k].value;
    return 4 * sum - 1;
  });
  return integral ? *integral : sampled_rank_correlation(pair, true);
}

void sample_rows(const Model& model, std::uint64_t seed, std::uint64_t start, std::size_t count, double* out) {
  model.sample({seed, 0}, consecutive_rows(start, count), out);
  kernels().clamp(out, count * model.dim(), kLeastInside, kMostInside);
}

void logpdf_in_blocks(const Model& model, Points u, double* out) {
  model.prepare();
  parallel_blocks(u.rows, 256,
                  [&](std::size_t first, std::size_t count) { model.logpdf(u.slice(first, count), out + first); });
}

void require_density(const Model& model, const char* wanted) {
  if (const auto reason = model.why_no_density()) {
    throw Unsupported(text("this copula has no density", wanted, ": ", *reason));
  }
}

std::vector<std::string> shared_names(const std::vector<Copula>& parts) {
  std::vector<std::string> names;
  for (const Copula& part : parts) {
    if (names.empty()) names = part.names();
    for (std::size_t i = 0; i < std::min(names.size(), part.names().size()); ++i) {
      require(names[i] == part.names()[i], "the parts name column ", i, " differently: '", names[i], "' and '",
              part.names()[i], "'. Put their columns in one order with marginal");
    }
  }
  return names;
}

std::vector<UniformNode> uniform_rule(double step) {
  const auto reach = static_cast<int>(std::clamp(4 / std::sqrt(step), 5.0, 7.5) / step);
  std::vector<UniformNode> nodes;
  double total = 0;
  for (int k = -reach; k <= reach; ++k) {
    nodes.push_back({normal_cdf(k * step), std::exp(-0.5 * square(k * step))});
    total += nodes.back().weight;
  }
  for (UniformNode& node : nodes) node.weight /= total;
  return nodes;
}

std::optional<Estimate> at_two_steps(const std::function<std::optional<double>(double)>& integral) {
  // A fine rule may be too large, where a coarse one still beats sampling.
  for (const double step : {0.2, 0.6}) {
    const std::optional<double> fine = integral(step);
    const std::optional<double> coarse = fine ? integral(1.5 * step) : std::nullopt;
    if (fine && coarse) return Estimate{*fine, std::abs(*fine - *coarse) + 1e-12};
  }
  return std::nullopt;
}

Estimate sampled_rank_correlation(const Model& pair, bool kendall) {
  constexpr std::size_t kBatches = 16;
  constexpr std::size_t kRows = 1 << 15;
  Vector values(kBatches);
  parallel_for(kBatches, [&](std::size_t batch) {
    Vector sample(2 * kRows);
    pair.sample({}, consecutive_rows(batch * kRows, kRows), sample.data());
    double matrix[4];
    (kendall ? sample_kendall : sample_spearman)({sample.data(), kRows, 2}, {matrix, 2, 2}, {});
    values[batch] = matrix[1];
  });
  Estimate out;
  for (const double value : values) out.value += value / kBatches;
  for (const double value : values) out.error += square(value - out.value);
  return {out.value, 3 * std::sqrt(out.error / (kBatches * (kBatches - 1)))};
}

}  // namespace bfcopula::detail
