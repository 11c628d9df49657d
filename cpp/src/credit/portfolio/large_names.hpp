// The few names whose own defaults move a pool's loss most. Importance sampling tilts their probabilities given the
// state (Glasserman and Li, 2005): a tilt t multiplies a name's odds of default by exp(t times its mean loss).
#pragma once

#include "copulas/sampled_states.hpp"
#include "simulation/importance.hpp"

namespace bfcopula::detail {

class LargeNames {
 public:
  /// Both lists follow the order of the states. It picks none if the losses are spread too evenly.
  LargeNames(const SampledStates& states, const Vector& mean_losses, const Vector& default_prob);

  const std::vector<std::uint32_t>& places() const { return places_; }
  bool holds(std::uint32_t place) const { return is_large_[place] != 0; }
  const Vector& losses() const { return losses_; }
  /// Each one's factor on its odds, less 1.
  Vector gains(double tilt) const;
  /// The tilt under which their mean loss is `target`, over these rows of states with weights that sum to 1.
  double tilt_for(const Vector& states, const Vector& weights, double target) const;

 private:
  const SampledStates& states_;
  std::vector<std::uint32_t> places_;
  std::vector<std::uint8_t> is_large_;
  Vector losses_;
};

/// Their defaults under one shift of a proposal, and the likelihood of those under every shift.
class TiltedDefaults {
 public:
  TiltedDefaults(const LargeNames& large, const SampledStates& states, const Proposal& proposal);

  void draw(RandomKey key, std::uint64_t path, const double* state, std::size_t shift);

  const LargeNames& names;
  /// Each one's place, and a uniform level.
  std::vector<std::pair<std::uint32_t, double>> defaults;
  Vector log_tilts;

 private:
  /// The log of the mean of exp(tilt times loss), given the state.
  double log_total(std::size_t shift);

  const SampledStates& states_;
  const std::vector<Shift>& shifts_;
  std::vector<Vector> gains_;
  Vector probabilities_;
  Vector terms_;
  std::vector<std::uint64_t> rows_;
  Vector draws_;
};

}  // namespace bfcopula::detail
