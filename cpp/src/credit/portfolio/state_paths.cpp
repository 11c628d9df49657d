#include "credit/portfolio/state_paths.hpp"

#include "numerics/parallel.hpp"

namespace bfcopula::detail {

std::shared_ptr<const BookStates> states_of(const LossProblem& problem) {
  std::shared_ptr<const BookStates> states = BookStates::of(model_of(problem.copula), problem.positions);
  return states && !states->sampled->has_depths && problem.positions.has_linked_recovery() ? nullptr : states;
}

StatePaths::StatePaths(const LossProblem& given, std::shared_ptr<const BookStates> drawn, const Columns& untilted)
    : problem(given), states(std::move(drawn)) {
  Vector mean_losses;
  Vector default_prob;
  for (const std::size_t i : states->sampled->order) {
    mean_losses.push_back(problem.loss_given_default(i));
    default_prob.push_back(problem.default_prob(i));
  }
  for (const std::size_t i : untilted) {
    if (i != kNoColumn && states->place_of[i] != kNoColumn) mean_losses[states->place_of[i]] = 0;
  }
  large_ = std::make_unique<LargeNames>(*states->sampled, states->default_level(), mean_losses, default_prob);
}

Shifts StatePaths::find_shifts() const {
  const SampledStates& sampled = *states->sampled;
  const MoveLosses book(problem.positions, problem.moments, sampled.order);
  Vector large_losses(sampled.order.size());
  for (std::size_t k = 0; k < large_->places().size(); ++k) large_losses[large_->places()[k]] = large_->losses()[k];
  const auto losses_of = [&](RandomKey key, const Vector& factors) {
    std::vector<PilotLoss> losses(factors.size() / sampled.normals);
    parallel_blocks(losses.size(), kBlock, [&](std::size_t first, std::size_t count) {
      const Vector rows = sampled.states_of(&factors[first * sampled.normals], count);
      MoveDrawer drawer(*states, problem.positions.has_linked_recovery());
      MoveLosses::Ledger ledger(book);
      for (std::size_t r = 0; r < count; ++r) {
        const Moves& moves = drawer.draw(substream(key, kDefaultStream), first + r, &rows[r * sampled.width]);
        double large = 0;
        for (std::size_t k = 0; k < moves.size; ++k)
          large += moves.ranges[k] < states->default_ranges ? large_losses[moves.places[k]] : 0;
        ledger.add(moves);
        losses[first + r] = {ledger.close(1).total, large};
      }
    });
    return losses;
  };
  const auto tilt_for = [&](const Vector& factors, const Vector& weights, double target) {
    return large_->tilt_for(sampled.states_of(factors.data(), weights.size()), weights, target);
  };
  const RandomKey key = substream({problem.options.seed, 0}, kPilotStream);
  return fitted_proposal(sampled.normals, key, losses_of, tilt_for).shifts();
}

void StatePaths::visit(const Shifts& shifts, bool wants_depths, std::uint64_t first, std::size_t count,
                       const std::function<void(const DrawnPath&)>& take) const {
  const SampledStates& sampled = *states->sampled;
  require(shifts[0].mean.size() == sampled.normals, "the shifts do not suit the copula's factors");
  const RandomKey key{problem.options.seed, 0};
  const RandomKey of_moves = substream(key, kDefaultStream);
  const Proposal proposal(shifts);
  Indices picks;
  const Vector factors = proposal.draw(substream(key, kFactorStream), consecutive_rows(first, count), &picks);
  const Vector rows = sampled.states_of(factors.data(), count);
  MoveDrawer drawer(*states, wants_depths);
  const auto tilted = proposal.is_tilted() ? std::make_unique<TiltedDefaults>(*large_, proposal) : nullptr;
  for (std::size_t r = 0; r < count; ++r) {
    const double* const normals = &factors[r * sampled.normals];
    const double* const state = &rows[r * sampled.width];
    if (tilted) tilted->draw(substream(key, kLargeStream), first + r, state, picks[r]);
    const double weight = proposal.weight(normals, tilted ? tilted->log_tilts.data() : nullptr);
    take({first + r, weight, normals, state, drawer.draw(of_moves, first + r, state, tilted.get())});
  }
}

}  // namespace bfcopula::detail
