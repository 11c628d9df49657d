#include "credit/portfolio/loss_paths.hpp"

#include "numerics/kernels.hpp"
#include "numerics/parallel.hpp"
#include "simulation/paths.hpp"

namespace bfcopula::detail {

namespace {

/// Up to this size, fixed losses that can also be priced exactly are simulated from the copula's own sample, as a
/// check.
constexpr std::size_t kMaxNamesSampledWhole = 5000;
/// The streams of a seed, apart from that of the copula's own sample.
enum LossStream : std::uint64_t { kPilotStream = 1 << 20, kFactorStream, kDefaultStream, kLargeStream };

const RecoveryTable* shared_recovery_of(const Severities& severities) {
  return severities.recoveries && severities.recoveries->tables.size() == 1 ? severities.recoveries->tables.data()
                                                                            : nullptr;
}

/// Given a state, draws just the defaults. Each bucket's names are offered at the rate of its bound, by skipping
/// exponential gaps, and then kept at their own probability (Lewis and Shedler, 1979).
class DefaultDrawer {
 public:
  DefaultDrawer(const LossProblem& problem, const SampledStates& states, const std::vector<NameLoss>& losses)
      : states_(states),
        losses_(losses),
        linked_(problem.severities.recoveries && problem.severities.recoveries->any_is_linked()),
        recoveries_(problem.severities.recoveries.get()),
        shared_recovery_(shared_recovery_of(problem.severities)),
        bounds_(states.buckets.size()),
        rates_(bounds_.size()),
        sure_(losses.size()),
        unsure_(losses.size()),
        amounts_(new double[losses.size()]) {}

  /// The defaults of `tilted` take the place of its names' own.
  Path draw(RandomKey key, std::uint64_t index, const double* state, double weight,
            const TiltedDefaults* tilted = nullptr) {
    key_ = substream(key, kDefaultStream);
    next_row_ = index << 24;
    offer_names(state);
    keep_unsure(state);
    if (tilted != nullptr) replace_large(*tilted);
    if (linked_) find_depths(state);
    std::uint32_t* const places = sure_.places.get();
    const double* const levels = sure_.levels.get();
    double* const amounts = amounts_.get();
    const NameLoss* const losses = losses_.data();
    // Short loops overlap their cache misses, and most books have one distribution for all.
    if (shared_recovery_ != nullptr) {
      shared_recovery_->quantiles({linked_ ? depths_.data() : levels, sure_.size}, amounts);
    } else if (recoveries_ == nullptr) {
      std::fill_n(amounts, sure_.size, 0.0);
    } else {
      for (std::size_t k = 0, count = sure_.size; k < count; ++k) {
        const RecoveryTable& recovery = recoveries_->tables[losses[places[k]].recovery_table];
        amounts[k] = recovery.quantile(linked_ && recovery.is_linked() ? depths_[k] : levels[k]);
      }
    }
    double squares = 0;
    double loss = 0;
    for (std::size_t k = 0, count = sure_.size; k < count; ++k) {
      const NameLoss& name = losses[places[k]];
      const double amount = name.fixed + name.slope * amounts[k];
      loss += amounts[k] = amount;
      squares += amount * (amount - 2 * name.mean);
      places[k] = name.name;
    }
    return {weight, loss, {places, sure_.size}, {amounts, sure_.size}, squares};
  }

 private:
  static constexpr std::size_t kDraws = 128;

  /// Places in the order of the states, each with a level.
  struct Offers {
    explicit Offers(std::size_t names) : places(new std::uint32_t[names]), levels(new double[names]) {}

    std::unique_ptr<std::uint32_t[]> places;
    std::unique_ptr<double[]> levels;
    std::size_t size = 0;
  };

  /// Draws the next exponential gaps and uniform levels.
  void refill() {
    std::uint64_t rows[kDraws];
    for (std::uint64_t& row : rows) row = next_row_++;
    kernels().uniforms(key_, rows, kDraws, 2, draws_);
    for (std::size_t k = 0; k < kDraws; ++k) draws_[k] = -draws_[k];
    kernels().log1p(draws_, kDraws, draws_);
  }

  void offer_names(const double* state) {
    states_.bounds(state, 0, Side::below, bounds_.data());
    for (std::size_t b = 0; b < bounds_.size(); ++b) rates_[b] = -std::min(bounds_[b], kMostInside);
    kernels().log1p(rates_.data(), rates_.size(), rates_.data());
    sure_.size = unsure_.size = 0;
    refill();
    std::size_t used = 0;
    double gap = -draws_[0];
    std::uint32_t end = 0;
    for (std::size_t b = 0; b < bounds_.size(); ++b) {
      const Bucket bucket = states_.buckets[b];
      const double rate = std::abs(rates_[b]);
      const double names_in_gap = 1 / rate;
      const double height = bucket.alike ? 1 : bounds_[b];
      Offers& offers = bucket.alike ? sure_ : unsure_;
      std::uint32_t* const places = offers.places.get();
      double* const levels = offers.levels.get();
      std::size_t size = offers.size;
      std::uint32_t place = end;
      end += std::uint32_t(bucket.size);
      for (;; ++place) {
        const auto skipped = static_cast<std::uint32_t>(std::min(1e9, gap * names_in_gap));
        if (skipped >= end - place) break;
        place += skipped;
        places[size] = place;
        levels[size++] = draws_[kDraws + used] * height;
        if (++used == kDraws) {
          refill();
          used = 0;
        }
        gap = -draws_[used];
      }
      offers.size = size;
      gap = std::max(0.0, gap - rate * double(end - place));
    }
  }

  void keep_unsure(const double* state) {
    double* const probabilities = amounts_.get();
    states_.probabilities(state, 0, Side::below, {unsure_.places.get(), unsure_.size}, probabilities);
    for (std::size_t k = 0; k < unsure_.size; ++k) {
      // Given that it is under the probability, a level is uniform again.
      sure_.places[sure_.size] = unsure_.places[k];
      sure_.levels[sure_.size] = unsure_.levels[k] / probabilities[k];
      sure_.size += unsure_.levels[k] < probabilities[k] ? 1 : 0;
    }
  }

  void replace_large(const TiltedDefaults& tilted) {
    std::uint32_t* const places = sure_.places.get();
    double* const levels = sure_.levels.get();
    std::size_t size = 0;
    for (std::size_t k = 0, count = sure_.size; k < count; ++k) {
      levels[size] = levels[k];
      places[size] = places[k];
      size += tilted.names.holds(places[k]) ? 0 : 1;
    }
    for (const auto& [place, level] : tilted.defaults) {
      places[size] = place;
      levels[size++] = level;
    }
    sure_.size = size;
  }

  void find_depths(const double* state) {
    const Span<const std::uint32_t> places(sure_.places.get(), sure_.size);
    depths_.resize(places.size());
    states_.probabilities(state, 0, Side::below, places, depths_.data());
    for (std::size_t k = 0; k < places.size(); ++k) depths_[k] *= sure_.levels[k];
    states_.to_depths(state, places, depths_.data());
  }

  const SampledStates& states_;
  const std::vector<NameLoss>& losses_;
  const bool linked_;
  const Recoveries* const recoveries_;
  const RecoveryTable* const shared_recovery_;
  RandomKey key_{};
  std::uint64_t next_row_ = 0;
  /// Minus the gaps, and then the levels.
  double draws_[2 * kDraws] = {};
  Vector bounds_;
  Vector rates_;
  /// The defaults with a uniform level each, and the names on offer with a height under their bound.
  Offers sure_;
  Offers unsure_;
  std::unique_ptr<double[]> amounts_;
  Vector depths_;
};

}  // namespace

LossPaths::LossPaths(const LossProblem& problem) : problem_(problem) {
  const Model& model = model_of(problem.copula);
  const auto& recoveries = problem.severities.recoveries;
  if (model.dim() <= kMaxNamesSampledWhole && !recoveries && model.has_latent_state()) return;
  states_ = model.sampled_states(problem.thresholds);
  if (states_ && !states_->has_depths && recoveries && recoveries->any_is_linked()) states_ = nullptr;
  if (!states_) return;
  const Vector means = problem.expected_losses();
  Vector mean_losses;
  Vector default_prob;
  for (const std::size_t i : states_->order) {
    // A short position's default is not tilted, since it makes the loss no larger.
    const double sign = problem.sign(i);
    mean_losses.push_back(sign < 0     ? 0
                          : recoveries ? problem.severities.at(i, recoveries->of(i).mean())
                                       : problem.losses[i]);
    default_prob.push_back(problem.thresholds.values[i].u);
    losses_.push_back(recoveries ? NameLoss{sign * problem.severities.fixed[i], sign * problem.severities.slope[i],
                                            means[i], std::uint32_t(recoveries->law_of_name[i]), std::uint32_t(i)}
                                 : NameLoss{sign * problem.losses[i], 0, means[i], 0, std::uint32_t(i)});
  }
  large_ = std::make_unique<LargeNames>(*states_, mean_losses, default_prob);
}

std::size_t LossPaths::block() const { return states_ ? 256 : block_paths(problem_.copula); }

Vector LossPaths::states_of(const double* factors, std::size_t count) const {
  Vector states(count * states_->width);
  states_->from_normals(factors, count, states.data());
  return states;
}

Shifts LossPaths::find_shifts() const {
  if (!states_) return {};
  Vector large_losses(problem_.copula.dim());
  for (std::size_t k = 0; k < large_->places().size(); ++k)
    large_losses[states_->order[large_->places()[k]]] = large_->losses()[k];
  const auto losses_of = [&](RandomKey key, const Vector& factors) {
    std::vector<PilotLoss> losses(factors.size() / states_->normals);
    parallel_blocks(losses.size(), block(), [&](std::size_t first, std::size_t count) {
      const Vector states = states_of(&factors[first * states_->normals], count);
      DefaultDrawer drawer(problem_, *states_, losses_);
      for (std::size_t r = 0; r < count; ++r) {
        const Path path = drawer.draw(key, first + r, &states[r * states_->width], 1);
        double large = 0;
        for (const std::uint32_t name : path.terms) large += large_losses[name];
        losses[first + r] = {path.total, large};
      }
    });
    return losses;
  };
  const auto tilt_for = [&](const Vector& factors, const Vector& weights, double target) {
    return large_->tilt_for(states_of(factors.data(), weights.size()), weights, target);
  };
  const RandomKey key = substream({problem_.options.seed, 0}, kPilotStream);
  return fitted_proposal(states_->normals, key, losses_of, tilt_for).shifts();
}

void LossPaths::visit(const Shifts& shifts, std::uint64_t first, std::size_t count, const PathVisitor& take) const {
  if (shifts.empty()) return visit_samples(problem_, problem_.options.seed, first, count, take);
  require(states_ != nullptr && shifts[0].mean.size() == states_->normals,
          "the shifts do not suit the copula's factors");
  const RandomKey key{problem_.options.seed, 0};
  const Proposal proposal(shifts);
  Indices picks;
  const Vector factors = proposal.draw(substream(key, kFactorStream), consecutive_rows(first, count), &picks);
  const Vector states = states_of(factors.data(), count);
  DefaultDrawer drawer(problem_, *states_, losses_);
  const auto tilted = proposal.is_tilted() ? std::make_unique<TiltedDefaults>(*large_, *states_, proposal) : nullptr;
  for (std::size_t r = 0; r < count; ++r) {
    const double* const state = &states[r * states_->width];
    if (tilted) tilted->draw(substream(key, kLargeStream), first + r, state, picks[r]);
    const double weight = proposal.weight(&factors[r * states_->normals], tilted ? tilted->log_tilts.data() : nullptr);
    take(drawer.draw(key, first + r, state, weight, tilted.get()));
  }
}

void visit_samples(const LossProblem& problem, std::uint64_t seed, std::uint64_t first, std::size_t count,
                   const PathVisitor& take) {
  const std::size_t n = problem.copula.dim();
  Vector sample(count * n);
  sample_rows(model_of(problem.copula), seed, first, count, sample.data());
  const RandomKey key = substream({seed, 0}, kRecoverySubstream);
  const bool random = problem.severities.recoveries != nullptr;
  const Vector means = problem.expected_losses();
  std::vector<std::uint32_t> names;
  Vector amounts;
  for (std::size_t r = 0; r < count; ++r) {
    names.clear();
    amounts.clear();
    double loss = 0;
    double squares = 0;
    for (std::size_t i = 0; i < n; ++i) {
      const double threshold = problem.thresholds.values[i].u;
      if (sample[r * n + i] > threshold) continue;
      const double level = random ? uniform_from(random_word(key, first + r, i)) : 0;
      names.push_back(std::uint32_t(i));
      loss += amounts.emplace_back(problem.loss_at(i, sample[r * n + i] / threshold, level));
      squares += amounts.back() * (amounts.back() - 2 * means[i]);
    }
    take({1, loss, names, amounts, squares});
  }
}

}  // namespace bfcopula::detail
