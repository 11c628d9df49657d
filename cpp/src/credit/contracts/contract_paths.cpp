#include "credit/contracts/contract_paths.hpp"

#include <numeric>

#include "numerics/parallel.hpp"

namespace bfcopula::detail {

namespace {

/// Beside the fitted proposal, these shares of the paths serve the junior contracts and the most senior. Empirical.
constexpr double kJuniorShare = 0.35;
constexpr double kSeniorShare = 0.15;
/// The streams of a seed, apart from those of the copula's own sample and of the recoveries.
enum ContractStream : std::uint64_t { kTrialStream = 1 << 22, kShiftStream, kStateStream, kNameStream, kTiltStream };

Shift stretched(Shift shift, double factor) {
  for (double& value : shift.mean) value *= factor;
  shift.tilt *= factor;
  return shift;
}

}  // namespace

ContractPaths::ContractPaths(const Deal& deal, const Vector& reachable, double attach, std::uint64_t seed)
    : model_(model_of(deal.copula)), reachable_(reachable), key_{seed, 0} {
  // Where one state gives the exact price, the copula's own sample is an independent check of it.
  if (attach < 0 || (model_.has_latent_state() && !model_.latent_traits().has_groups)) return;
  Thresholds thresholds{reachable.size(), {}};
  for (const double threshold : reachable) thresholds.values.push_back(Probability::of(threshold));
  states_ = model_.sampled_states(thresholds);
  if (!states_ || !states_->has_depths) return;
  places_.resize(states_->order.size());
  std::iota(places_.begin(), places_.end(), 0);
  amounts_ = take(deal.book.ledgers[0].amounts, states_->order);
  large_ = std::make_unique<const LargeNames>(*states_, 0, amounts_, take(reachable, states_->order));
  if (is_often_reached(attach)) return;

  const auto sums_of = [this](RandomKey key, const Vector& factors) { return ledger_sums(key, factors); };
  const auto tilt_for = [this](const Vector& factors, const Vector& weights, double target) {
    return large_->tilt_for(states_->states_of(factors.data(), weights.size()), weights, target);
  };
  Shifts shifts = fitted_proposal(states_->normals, substream(key_, kShiftStream), sums_of, tilt_for).shifts();
  const Shifts senior = towards(attach, shifts);
  for (Shift& shift : shifts) shift.weight *= 1 - kJuniorShare - (senior.empty() ? 0 : kSeniorShare);
  shifts.insert(shifts.end(), senior.begin(), senior.end());
  shifts.push_back({kJuniorShare, 1, Vector(states_->normals)});
  proposal_.emplace(std::move(shifts));
}

void ContractPaths::probabilities(const double* state, Vector& out) const {
  out.resize(places_.size());
  states_->probabilities(state, 0, Side::below, places_, out.data());
}

std::vector<PilotLoss> ContractPaths::ledger_sums(RandomKey key, const Vector& factors) const {
  std::vector<PilotLoss> sums(factors.size() / states_->normals);
  parallel_blocks(sums.size(), 128, [&](std::size_t first, std::size_t count) {
    const Vector states = states_->states_of(&factors[first * states_->normals], count);
    const Vector levels = uniforms(substream(key, kNameStream), consecutive_rows(first, count), reachable_.size());
    Vector given;
    for (std::size_t r = 0; r < count; ++r) {
      probabilities(&states[r * states_->width], given);
      for (const std::uint32_t place : places_) {
        if (levels[states_->order[place] * count + r] > given[place]) continue;
        sums[first + r].whole += amounts_[place];
        sums[first + r].large += large_->holds(place) ? amounts_[place] : 0;
      }
    }
  });
  return sums;
}

bool ContractPaths::is_often_reached(double attach) const {
  // Empirical: beyond this share of the paths, shifts gain less than their paths cost.
  constexpr double kCommonShare = 0.05;
  constexpr std::size_t kTrialPaths = 1000;
  const RandomKey key = substream(key_, kTrialStream);
  const Proposal unshifted({{1, 1, Vector(states_->normals)}});
  const std::vector<PilotLoss> sums = ledger_sums(key, unshifted.draw(key, consecutive_rows(0, kTrialPaths)));
  const auto reached = std::count_if(sums.begin(), sums.end(), [attach](PilotLoss sum) { return sum.whole > attach; });
  return double(reached) >= kCommonShare * kTrialPaths;
}

double ContractPaths::mean_sum(const Shift& shift) const {
  const Vector state = states_->states_of(shift.mean.data(), 1);
  Vector given;
  probabilities(state.data(), given);
  const Vector gains = large_->gains(shift.tilt);
  for (std::size_t k = 0; k < gains.size(); ++k) {
    double& probability = given[large_->places()[k]];
    probability = tilted_probability(probability, gains[k]);
  }
  return std::inner_product(given.begin(), given.end(), amounts_.begin(), 0.0);
}

// The fitted shifts stop at a tail of 1 in 10,000. Those that reach for all beyond it, with the factors' own spread,
// are stretched until their mean loss is the attachment.
Shifts ContractPaths::towards(double attach, const Shifts& fitted) const {
  constexpr double kStretchStep = 1.05;
  constexpr double kMaxStretch = 3;
  Shifts found;
  double total = 0;
  for (const Shift& shift : fitted) {
    if (shift.spread != 1 || (shift.tilt == 0 && shift.mean == Vector(shift.mean.size()))) continue;
    double factor = 1;
    while (factor < kMaxStretch && mean_sum(stretched(shift, factor)) < attach) factor *= kStretchStep;
    if (factor == 1) continue;
    found.push_back(stretched(shift, factor));
    total += shift.weight;
  }
  for (Shift& shift : found) shift.weight *= kSeniorShare / total;
  return found;
}

double ContractPaths::largest_weight() const { return proposal_ ? 1 / kJuniorShare : 1; }

Vector ContractPaths::draw(std::uint64_t first, std::size_t count, double* u) const {
  Vector weights(count, 1);
  if (!proposal_) {
    sample_rows(model_, key_.seed, first, count, u);
    return weights;
  }
  const std::size_t n = reachable_.size();
  const auto rows = consecutive_rows(first, count);
  Indices picks;
  const Vector factors = proposal_->draw(substream(key_, kStateStream), rows, &picks);
  const Vector states = states_->states_of(factors.data(), count);
  // A name's level is P(U <= its own U | state).
  Vector levels = uniforms(substream(key_, kNameStream), rows, n);
  const RandomKey of_tilts = substream(key_, kTiltStream);
  TiltedDefaults tilted(*large_, *proposal_);
  Vector given;
  std::vector<std::uint32_t> defaults;
  Vector depths;
  std::fill_n(u, count * n, kInfinity);
  for (std::size_t r = 0; r < count; ++r) {
    const double* const state = &states[r * states_->width];
    const auto level_of = [&](std::uint32_t place) -> double& { return levels[states_->order[place] * count + r]; };
    tilted.draw(of_tilts, first + r, state, picks[r]);
    for (std::size_t k = 0; k < large_->places().size(); ++k) level_of(large_->places()[k]) = tilted.uniform(k);
    weights[r] = proposal_->weight(&factors[r * states_->normals], tilted.log_tilts.data());
    probabilities(state, given);
    defaults.clear();
    depths.clear();
    for (const std::uint32_t place : places_) {
      if (level_of(place) > given[place]) continue;
      defaults.push_back(place);
      depths.push_back(level_of(place));
    }
    states_->to_depths(state, defaults, depths.data());
    for (std::size_t k = 0; k < defaults.size(); ++k) {
      const std::size_t name = states_->order[defaults[k]];
      u[r * n + name] = strictly_inside(depths[k] * reachable_[name]);
    }
  }
  return weights;
}

}  // namespace bfcopula::detail
