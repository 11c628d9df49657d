#include "copulas/cell_mixture.hpp"

#include <numeric>

#include "numerics/binomial.hpp"
#include "numerics/kernels.hpp"
#include "numerics/special.hpp"

namespace bfcopula::detail {

namespace {

std::size_t step_cell(std::size_t m, Unit x, bool from_above) {
  const double position = x.u * double(m);
  return static_cast<std::size_t>(
      std::clamp(from_above ? std::floor(position) : std::ceil(position) - 1, 0.0, double(m - 1)));
}

Unit within_step(std::size_t m, std::size_t cell, Unit x) {
  return {std::clamp(x.u * double(m) - double(cell), 0.0, 1.0),
          std::clamp(x.v * double(m) - double(m - 1 - cell), 0.0, 1.0)};
}

}  // namespace

void cell_cdfs(CellShape shape, std::size_t m, Unit x, double* below, double* above) {
  if (shape == CellShape::bernstein) return order_cdfs(m, x, below, above);
  const std::size_t cell = step_cell(m, x, false);
  for (std::size_t k = 0; k < m; ++k) above[k] = 1 - (below[k] = k < cell ? 1 : 0);
  const Unit share = within_step(m, cell, x);
  below[cell] = share.u;
  above[cell] = share.v;
}

void cell_densities(CellShape shape, std::size_t m, Unit x, double* out, bool from_above) {
  if (shape == CellShape::bernstein) return order_densities(m, x, out);
  std::fill_n(out, m, 0.0);
  out[step_cell(m, x, from_above)] = double(m);
}

double cell_log_density(CellShape shape, std::size_t m, std::size_t cell, Unit x) {
  if (shape == CellShape::bernstein) return order_log_density(m, cell, x);
  return cell == step_cell(m, x, false) ? std::log(double(m)) : -kInfinity;
}

Unit cell_quantile(CellShape shape, std::size_t m, std::size_t cell, Unit z) {
  if (shape == CellShape::bernstein && m > 1) return beta_quantile(double(cell + 1), double(m - cell), z);
  return {(double(cell) + z.u) / double(m), (double(m - 1 - cell) + z.v) / double(m)};
}

void CellMixture::assign(const Vector& weights) {
  const std::size_t m = weights.size();
  weights_ = weights;
  before_.resize(m + 1);
  from_.resize(m + 1);
  terms_.resize(m);
  before_[0] = from_[m] = 0;
  for (std::size_t k = 0; k < m; ++k) before_[k + 1] = before_[k] + weights[k];
  for (std::size_t k = m; k-- > 0;) from_[k] = from_[k + 1] + weights[k];
}

Local CellMixture::at(Unit x) {
  const std::size_t m = weights_.size();
  if (shape_ == CellShape::step) {
    const std::size_t cell = step_cell(m, x, false);
    const Unit share = within_step(m, cell, x);
    return {{before_[cell] + weights_[cell] * share.u, from_[cell + 1] + weights_[cell] * share.v},
            double(m) * weights_[cell]};
  }
  // Given k of m - 1 uniforms below x, the cells before k are below it too, and cell k is with probability x.
  binomial_terms(m - 1, x, terms_.data());
  double below = 0;
  double above = 0;
  double own = 0;
  for (std::size_t k = 0; k < m; ++k) {
    below += terms_[k] * before_[k];
    above += terms_[k] * from_[k + 1];
    own += terms_[k] * weights_[k];
  }
  return {{below + own * x.u, above + own * x.v}, double(m) * own};
}

Unit CellMixture::quantile(Unit z) {
  const std::size_t m = weights_.size();
  std::size_t cell = 0;
  while (cell + 1 < m && (z.u < z.v ? before_[cell + 1] < z.u : from_[cell + 1] >= z.v)) ++cell;
  const double weight = std::max(weights_[cell], 1e-300);
  const Unit share = z.u < z.v ? Unit::of(std::min(1.0, (z.u - before_[cell]) / weight))
                               : Unit::of(std::min(1.0, (z.v - from_[cell + 1]) / weight)).flipped();
  // A step's answer is exact, and is a good start for the smooth law.
  const Unit stepped = cell_quantile(CellShape::step, m, cell, share);
  return shape_ == CellShape::step ? stepped : invert([this](Unit x) { return at(x); }, z, stepped);
}

void LogWeights::assign(const Vector& weights) {
  weights_ = weights;
  logs_.resize(weights.size());
  for (std::size_t k = 0; k < weights.size(); ++k) {
    logs_[k] = k > 0 && weights[k] == weights[k - 1] ? logs_[k - 1] : std::log(weights[k]);
  }
}

double LogWeights::update(const Vector& log_factors) {
  double top = -kInfinity;
  for (std::size_t k = 0; k < logs_.size(); ++k) {
    if (logs_[k] > -kInfinity) logs_[k] += log_factors[k];
    top = std::max(top, logs_[k]);
  }
  if (top == -kInfinity) return top;
  // An infinite density at a corner leaves only the states that have it.
  for (double& log_weight : logs_) log_weight = log_weight == top ? 0 : log_weight - top;
  kernels().exp(logs_.data(), logs_.size(), weights_.data());
  const double total = std::accumulate(weights_.begin(), weights_.end(), 0.0);
  const double log_total = std::log(total);
  for (std::size_t k = 0; k < logs_.size(); ++k) {
    logs_[k] -= log_total;
    weights_[k] /= total;
  }
  return top + log_total;
}

}  // namespace bfcopula::detail
