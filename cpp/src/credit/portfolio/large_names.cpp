#include "credit/portfolio/large_names.hpp"

#include <numeric>

#include "numerics/kernels.hpp"
#include "numerics/parallel.hpp"

namespace bfcopula::detail {

namespace {

double largest_size(const Vector& losses) {
  double largest = 0;
  for (const double loss : losses) largest = std::max(largest, std::abs(loss));
  return largest;
}

}  // namespace

LargeNames::LargeNames(const SampledStates& states, std::size_t level, const Vector& mean_losses,
                       const Vector& default_prob)
    : states_(states), level_(level), is_large_(mean_losses.size()) {
  // Each is visited on every path, so they must be few, and together hold much of the names' own variance.
  constexpr std::size_t kMaxNames = 96;
  constexpr double kLeastShare = 0.25;
  const double largest = largest_size(mean_losses);
  if (!(largest > 0)) return;
  // In a bad year a probability is roughly the root of the usual one.
  Vector variances;
  for (std::size_t k = 0; k < mean_losses.size(); ++k)
    variances.push_back(square(mean_losses[k] / largest) * std::sqrt(default_prob[k]) * (1 - default_prob[k]));
  std::vector<std::uint32_t> order(variances.size());
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(), [&](auto a, auto b) { return variances[a] > variances[b]; });
  order.resize(std::min(order.size(), kMaxNames));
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

void LargeNames::probabilities(const double* state, double* out) const {
  states_.probabilities(state, level_, Side::below, places_, out);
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
  Vector probabilities(weights.size() * count);
  for (std::size_t r = 0; r < weights.size(); ++r)
    this->probabilities(&states[r * states_.width], &probabilities[r * count]);
  double low = 0;
  double high = kLargestLogFactor / largest_size(losses_);
  for (int halving = 0; halving < kHalvings; ++halving) {
    checkpoint();
    const double tilt = (low + high) / 2;
    const Vector odds_gains = gains(tilt);
    Vector tilted(count);
    for (std::size_t r = 0; r < weights.size(); ++r) {
      const double* const plain = &probabilities[r * count];
      for (std::size_t k = 0; k < count; ++k) tilted[k] += weights[r] * tilted_probability(plain[k], odds_gains[k]);
    }
    (std::inner_product(tilted.begin(), tilted.end(), losses_.begin(), 0.0) < target ? low : high) = tilt;
  }
  return low;
}

TiltedDefaults::TiltedDefaults(const LargeNames& large, const Proposal& proposal)
    : names(large),
      log_tilts(proposal.shifts().size()),
      shifts_(proposal.shifts()),
      probabilities_(large.places().size()),
      tilted_(probabilities_.size()),
      terms_(probabilities_.size()),
      rows_((probabilities_.size() + 1) / 2),
      draws_(2 * rows_.size()) {
  for (const Shift& shift : shifts_) gains_.push_back(large.gains(shift.tilt));
}

void TiltedDefaults::draw(RandomKey key, std::uint64_t path, const double* state, std::size_t shift) {
  names.probabilities(state, probabilities_.data());
  std::iota(rows_.begin(), rows_.end(), path << 24);
  kernels().uniforms(key, rows_.data(), rows_.size(), 2, draws_.data());
  const Vector& gains = gains_[shift];
  for (std::size_t k = 0; k < terms_.size(); ++k) tilted_[k] = tilted_probability(probabilities_[k], gains[k]);
  defaults.clear();
  double loss = 0;
  for (std::size_t k = 0; k < terms_.size(); ++k) {
    if (draws_[k] >= tilted_[k]) continue;
    defaults.emplace_back(names.places()[k], draws_[k] / tilted_[k]);
    loss += names.losses()[k];
  }
  for (std::size_t c = 0; c < shifts_.size(); ++c) {
    const bool repeats = c > 0 && shifts_[c].tilt == shifts_[c - 1].tilt;
    log_tilts[c] = repeats ? log_tilts[c - 1] : shifts_[c].tilt == 0 ? 0 : shifts_[c].tilt * loss - log_total(c);
  }
}

double TiltedDefaults::uniform(std::size_t k) const {
  const double plain = probabilities_[k];
  return draws_[k] < tilted_[k] ? plain * (draws_[k] / tilted_[k])
                                : 1 - (1 - plain) * ((1 - draws_[k]) / (1 - tilted_[k]));
}

double TiltedDefaults::log_total(std::size_t shift) {
  for (std::size_t k = 0; k < terms_.size(); ++k) terms_[k] = probabilities_[k] * gains_[shift][k];
  kernels().log1p(terms_.data(), terms_.size(), terms_.data());
  return std::accumulate(terms_.begin(), terms_.end(), 0.0);
}

}  // namespace bfcopula::detail
