// Spearman's rho and Kendall's tau as integrals under a pair's law (Nelsen, 2006, theorems 5.1.3 and 5.1.6).
#include "copulas/model.hpp"
#include "numerics/parallel.hpp"
#include "numerics/ranks.hpp"
#include "numerics/special.hpp"

namespace bfcopula::detail {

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
  constexpr double kMaxNanoseconds = 2e9;
  const Copula handle = marginal({i, j});
  const Model& pair = model_of(handle);
  const auto integral = at_two_steps([&](double step) -> std::optional<double> {
    const std::optional<PairRule> rule = pair.pair_rule(step);
    if (!rule || double(rule->weights.size()) * pair.cost() > kMaxNanoseconds) return std::nullopt;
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
