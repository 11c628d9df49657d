#include "pricing/credit/large_names.hpp"

#include <numeric>

#include "numerics/parallel.hpp"

namespace bfcopula::detail {

LargeNames::LargeNames(const SampledStates& states, const Vector& mean_losses, const Vector& default_prob)
    : states_(states), is_large_(mean_losses.size()) {
  // Each is visited on every path, so they must be few, and together hold much of the names' own variance.
  constexpr std::size_t kMostNames = 96;
  constexpr double kLeastShare = 0.25;
  const double largest = mean_losses.empty() ? 0 : *std::max_element(mean_losses.begin(), mean_losses.end());
  if (!(largest > 0)) return;
  // In a bad year a chance is roughly the root of the usual one.
  Vector variances;
  for (std::size_t k = 0; k < mean_losses.size(); ++k)
    variances.push_back(square(mean_losses[k] / largest) * std::sqrt(default_prob[k]) * (1 - default_prob[k]));
  std::vector<std::uint32_t> order(variances.size());
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(), [&](auto a, auto b) { return variances[a] > variances[b]; });
  order.resize(std::min(order.size(), kMostNames));
  while (!order.empty() && variances[order.back()] == 0) order.pop_back();
  double held = 0;
  for (const std::uint32_t place : order) held += variances[place];
  if (held < kLeastShare * std::accumulate(variances.begin(), variances.end(), 0.0)) return;
  places_ = std::move(order);
  for (const std::uint32_t place : places_) {
    is_large_[place] = 1;
    losses_.push_back(mean_losses[place]);
  }
}

Vector LargeNames::gains(double tilt) const {
  Vector out;
  for (const double loss : losses_) out.push_back(std::expm1(tilt * loss));
  return out;
}

double LargeNames::tilt_for(const Vector& states, const Vector& weights, double target) const {
  constexpr double kLargestLogFactor = 12;
  constexpr int kHalvings = 8;
  if (places_.empty()) return 0;
  const std::size_t count = places_.size();
  Vector chances(weights.size() * count);
  for (std::size_t r = 0; r < weights.size(); ++r)
    states_.chances(&states[r * states_.width], places_, &chances[r * count]);
  double low = 0;
  double high = kLargestLogFactor / *std::max_element(losses_.begin(), losses_.end());
  for (int halving = 0; halving < kHalvings; ++halving) {
    checkpoint();
    const double tilt = (low + high) / 2;
    const Vector own = gains(tilt);
    Vector tilted(count);
    for (std::size_t r = 0; r < weights.size(); ++r) {
      const double* const plain = &chances[r * count];
      for (std::size_t k = 0; k < count; ++k)
        tilted[k] += weights[r] * plain[k] * (1 + own[k]) / (1 + plain[k] * own[k]);
    }
    (std::inner_product(tilted.begin(), tilted.end(), losses_.begin(), 0.0) < target ? low : high) = tilt;
  }
  return low;
}

}  // namespace bfcopula::detail
