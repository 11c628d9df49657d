// The few names whose own defaults move a pool's loss most. Importance sampling tilts their probabilities given the
// state (Glasserman and Li, 2005): a tilt t multiplies a name's odds of default by exp(t times its mean loss),
// which makes a short position's default rarer.
#pragma once

#include "copulas/sampled_states.hpp"
#include "simulation/importance.hpp"

namespace bfcopula::detail {

/// The probability once its odds are multiplied by 1 + gain.
inline double tilted_probability(double probability, double gain) {
  return probability * (1 + gain) / (1 + probability * gain);
}

class LargeNames {
 public:
  /// Both lists follow the order of the states. It picks none if the losses are spread too evenly. A default is at
  /// or under this level of the thresholds.
  LargeNames(const SampledStates& states, std::size_t level, const Vector& mean_losses, const Vector& default_prob);

  const std::vector<std::uint32_t>& places() const { return places_; }
  bool holds(std::uint32_t place) const { return is_large_[place] != 0; }
  const Vector& losses() const { return losses_; }
  /// Of their defaults.
  void probabilities(const double* state, double* out) const;
  /// Each one's factor on its odds, less 1.
  Vector gains(double tilt) const;
  /// The tilt under which their mean loss is `target`, over these rows of states with weights that sum to 1.
  double tilt_for(const Vector& states, const Vector& weights, double target) const;

 private:
  const SampledStates& states_;
  std::size_t level_;
  std::vector<std::uint32_t> places_;
  std::vector<std::uint8_t> is_large_;
  Vector losses_;
};

/// Their defaults under one shift of a proposal, and the likelihood of those under every shift.
class TiltedDefaults {
 public:
  TiltedDefaults(const LargeNames& large, const Proposal& proposal);

  void draw(RandomKey key, std::uint64_t path, const double* state, std::size_t shift);
  /// For one of the names: P(U <= its own U | state), which is uniform on either side of its default probability.
  double uniform(std::size_t k) const;

  const LargeNames& names;
  /// Each one's place, and a uniform level.
  std::vector<std::pair<std::uint32_t, double>> defaults;
  Vector log_tilts;

 private:
  /// The log of the mean of exp(tilt times loss), given the state.
  double log_total(std::size_t shift);

  const std::vector<Shift>& shifts_;
  std::vector<Vector> gains_;
  Vector probabilities_;
  Vector tilted_;
  Vector terms_;
  std::vector<std::uint64_t> rows_;
  Vector draws_;
};

}  // namespace bfcopula::detail
