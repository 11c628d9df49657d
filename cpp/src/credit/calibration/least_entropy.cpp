// With weights prior exp(terms . multipliers), the dual is their sum, less targets . multipliers, plus for each soft
// row variance m^2 / 2 + leeway sqrt(m^2 + 1). The root is a smooth |m|, which keeps a miss inside its leeway.
#include "credit/calibration/least_entropy.hpp"

#include <numeric>

#include "numerics/kernels.hpp"
#include "numerics/linalg.hpp"
#include "numerics/parallel.hpp"

namespace bfcopula::detail {

namespace {

constexpr int kMaxNewtonSteps = 60;

/// Solves a positive semi-definite system, with the least ridge that lets it be factored.
Vector newton_direction(Square hessian, Vector slope) {
  Vector scale(slope.size());
  for (std::size_t r = 0; r < slope.size(); ++r) scale[r] = 1 / std::sqrt(std::max(hessian(r, r), 1e-300));
  for (std::size_t r = 0; r < slope.size(); ++r) {
    slope[r] *= -scale[r];
    for (std::size_t k = 0; k < slope.size(); ++k) hessian(r, k) *= scale[r] * scale[k];
  }
  for (int power = -14; power <= 0; ++power) {
    for (std::size_t r = 0; r < slope.size(); ++r) hessian(r, r) += std::pow(10.0, power);
    if (const std::optional<Square> lower = cholesky(hessian)) {
      Vector direction = solve_from_factor(*lower, slope);
      for (std::size_t r = 0; r < slope.size(); ++r) direction[r] *= scale[r];
      return direction;
    }
  }
  return Vector(slope.size());
}

}  // namespace

LeastEntropy::LeastEntropy(Vector prior, Vector terms, Vector row_targets, std::size_t exact)
    : targets(std::move(row_targets)),
      leeway(targets.size()),
      terms_(std::move(terms)),
      exact_(exact),
      multipliers_(targets.size()),
      weights_(std::move(prior)) {
  for (const double weight : weights_) log_weights_.push_back(std::log(weight));
}

Vector LeastEntropy::misses() const {
  Vector sums(targets.size());
  kernels().multiply(
      {weights_.data(), 0, 1, terms_.data(), sums.data(), 1, weights_.size(), sums.size(), MatrixProduct::Shape::full});
  for (std::size_t r = 0; r < sums.size(); ++r) sums[r] -= targets[r];
  return sums;
}

bool LeastEntropy::step(std::size_t rows, double variance, double tol) {
  checkpoint();
  const std::size_t all = targets.size();
  Vector slope = misses();
  slope.resize(rows);
  Square scatter(all);
  add_scatter(terms_.data(), weights_.data(), weights_.size(), scatter);
  mirror_lower(scatter);
  Square hessian(rows);
  for (std::size_t r = 0; r < rows; ++r) {
    std::copy_n(&scatter(r, 0), rows, &hessian(r, 0));
    if (r < exact_) continue;
    const double root = std::hypot(multipliers_[r], 1);
    slope[r] += multipliers_[r] * (variance + leeway[r] / root);
    hessian(r, r) += variance + leeway[r] / (root * root * root);
  }
  if (std::all_of(slope.begin(), slope.end(), [tol](double own) { return std::abs(own) <= tol; })) return false;
  const Vector direction = newton_direction(std::move(hessian), slope);
  const double descent = std::inner_product(slope.begin(), slope.end(), direction.begin(), 0.0);
  if (!(descent < 0)) return false;
  Vector moves(weights_.size());
  for (std::size_t s = 0; s < moves.size(); ++s)
    moves[s] = std::inner_product(direction.begin(), direction.end(), &terms_[s * all], 0.0);

  // Armijo's rule. The dual's change is its linear part plus terms that are never negative, so nothing cancels.
  Vector logs(moves.size());
  Vector next(moves.size());
  for (int halvings = 0; halvings < 40; ++halvings) {
    const double size = std::ldexp(1.0, -halvings);
    for (std::size_t s = 0; s < moves.size(); ++s) logs[s] = std::min(log_weights_[s] + size * moves[s], 100.0);
    kernels().exp(logs.data(), logs.size(), next.data());
    double curved = 0;
    for (std::size_t s = 0; s < moves.size(); ++s) {
      const double move = size * moves[s];
      curved += std::abs(move) < 1e-4 ? weights_[s] * move * move / 2 : next[s] - weights_[s] * (1 + move);
    }
    for (std::size_t r = exact_; r < rows; ++r) {
      const double from = multipliers_[r];
      const double move = size * direction[r];
      const double root = std::hypot(from, 1);
      const double rise = move * (2 * from + move) / (std::hypot(from + move, 1) + root);
      curved += variance * move * move / 2 + leeway[r] * (rise - move * from / root);
    }
    if (!(curved <= -0.9 * size * descent)) continue;
    for (std::size_t r = 0; r < rows; ++r) multipliers_[r] += size * direction[r];
    log_weights_ = std::move(logs);
    weights_ = std::move(next);
    return true;
  }
  return false;
}

void LeastEntropy::solve(double variance) {
  for (int count = 0; count < kMaxNewtonSteps && step(targets.size(), variance, 1e-3 * std::sqrt(variance));) ++count;
}

void LeastEntropy::polish() {
  for (int count = 0; count < kMaxNewtonSteps && step(exact_, 0, 1e-13);) ++count;
}

}  // namespace bfcopula::detail
