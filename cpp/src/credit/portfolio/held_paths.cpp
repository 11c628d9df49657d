#include "credit/portfolio/held_paths.hpp"

#include <map>
#include <numeric>

#include "bfcopula/io.hpp"
#include "numerics/kernels.hpp"

namespace bfcopula::detail {

namespace {

/// With more obligors to judge again, it is quicker to draw those that may move than to visit them all.
constexpr std::size_t kMaxVisited = 64;

bool have_same_ranges(const std::vector<StressRange>& a, const std::vector<StressRange>& b) {
  const auto fields = [](const StressRange& range) {
    return std::tie(range.index, range.lower, range.upper, range.lower_complement, range.upper_complement);
  };
  return std::equal(a.begin(), a.end(), b.begin(), b.end(),
                    [&](const StressRange& x, const StressRange& y) { return fields(x) == fields(y); });
}

/// Whether the columns that two models share have one copula, with the same states from the same normals.
bool have_same_model(const LossProblem& problem, const SampledStates& states, const LossProblem& leader,
                     const SampledStates& of_leader, const Columns& in_leader) {
  if (&model_of(problem.unstressed) == &model_of(leader.unstressed)) return true;
  Columns shared;
  for (std::size_t i = 0; i < in_leader.size(); ++i) {
    if (in_leader[i] != kNoColumn) shared.push_back(i);
  }
  const auto text_of = [](const Copula& model, const Columns& columns) {
    return to_json(model.marginal(columns).with_names({}));
  };
  if (shared.empty() || states.width != of_leader.width ||
      text_of(problem.unstressed, shared) != text_of(leader.unstressed, take(in_leader, shared)))
    return false;
  constexpr std::size_t kTrials = 16;
  Vector normals = uniforms({0, 0}, consecutive_rows(0, kTrials), states.normals);
  for (double& normal : normals) normal = 6 * normal - 3;
  Vector rows(kTrials * states.width);
  Vector leader_rows(rows.size());
  states.from_normals(normals.data(), kTrials, rows.data());
  of_leader.from_normals(normals.data(), kTrials, leader_rows.data());
  return rows == leader_rows;
}

bool have_same_cuts(const Positions& book, std::size_t column, const Positions& other, std::size_t its_column) {
  if (book.ranges() != other.ranges() || book.default_ranges != other.default_ranges ||
      book.resting[column] != other.resting[its_column])
    return false;
  for (std::size_t level = 0; level + 1 < book.ranges(); ++level) {
    const Probability cut = book.cuts.at(level, column);
    const Probability its_cut = other.cuts.at(level, its_column);
    if (cut.u != its_cut.u || cut.v != its_cut.v) return false;
  }
  return true;
}

}  // namespace

Columns counterparts(const Copula& model, const Copula& other) {
  Columns found(model.dim(), kNoColumn);
  if (model.names().empty() || other.names().empty() || model.names() == other.names()) {
    std::iota(found.begin(), found.begin() + std::ptrdiff_t(std::min(model.dim(), other.dim())), 0);
    return found;
  }
  std::map<std::string_view, std::size_t> columns;
  for (std::size_t i = 0; i < other.dim(); ++i) columns.emplace(other.names()[i], i);
  for (std::size_t i = 0; i < model.dim(); ++i) {
    if (const auto entry = columns.find(model.names()[i]); entry != columns.end()) found[i] = entry->second;
  }
  return found;
}

bool have_same_stress(const LossProblem& problem, const LossProblem& other) {
  return have_same_ranges(problem.stress.columns, other.stress.columns) &&
         have_same_ranges(problem.stress.factors, other.stress.factors);
}

bool can_follow(const LossProblem& problem, const BookStates& states, const LossProblem& leader,
                const BookStates& of_leader) {
  return states.sampled->normals == of_leader.sampled->normals && have_same_stress(problem, leader) &&
         (of_leader.sampled->has_depths || !problem.positions.has_linked_recovery());
}

Columns mistilted(const LossProblem& problem, const LossProblem& leader, const Shifts& shifts) {
  // Empirical: odds that are multiplied by up to e^3 leave the weights on either side of a default close enough.
  constexpr double kMaxLogOdds = 3;
  double tilt = 0;
  for (const Shift& shift : shifts) tilt = std::max(tilt, shift.tilt);
  const Columns in_leader = counterparts(problem.copula, leader.copula);
  Columns found;
  for (std::size_t i = 0; i < in_leader.size(); ++i) {
    const std::size_t column = in_leader[i];
    const double loss = problem.loss_given_default(i);
    if (tilt * loss > kMaxLogOdds && (column == kNoColumn || loss > 2 * leader.loss_given_default(column) ||
                                      problem.default_prob(i) > leader.default_prob(column) * (1 + 1e-6)))
      found.push_back(column);
  }
  return found;
}

HeldPaths::HeldPaths(const StatePaths& leader, const LossProblem& problem, std::shared_ptr<const BookStates> own,
                     const Columns& omitted)
    : states(std::move(own)), leader_(leader), problem_(problem), has_omitted_(!omitted.empty()) {
  const Columns& order = states->sampled->order;
  const BookStates& of_leader = *leader.states;
  const bool is_leader = &problem == &leader.problem;
  if (is_leader && omitted.empty()) {
    losses_ = std::make_unique<MoveLosses>(problem.positions, problem.moments, order);
    return;
  }
  const Columns in_leader = counterparts(problem.copula, leader.problem.copula);
  const bool is_same_model = have_same_model(problem, *states->sampled, leader.problem, *of_leader.sampled, in_leader);
  const std::size_t leader_places = of_leader.sampled->order.size();
  Columns column_of_place(leader_places + order.size(), kNoColumn);
  leader_place_.assign(order.size(), kNoColumn);
  own_place_.assign(leader_places, kNoColumn);
  is_redrawn_.resize(order.size());
  for (std::size_t place = 0; place < order.size(); ++place) {
    const std::size_t i = order[place];
    if (std::find(omitted.begin(), omitted.end(), i) != omitted.end()) continue;
    const std::size_t its_place = in_leader[i] == kNoColumn ? kNoColumn : of_leader.place_of[in_leader[i]];
    if (its_place != kNoColumn && is_same_model &&
        have_same_cuts(problem.positions, i, leader.problem.positions, in_leader[i])) {
      column_of_place[its_place] = i;
      continue;
    }
    redrawn_.push_back(std::uint32_t(place));
    is_redrawn_[place] = true;
    column_of_place[leader_places + place] = i;
    leader_place_[place] = its_place;
    if (its_place != kNoColumn) own_place_[its_place] = place;
  }
  if (redrawn_.empty()) column_of_place.resize(leader_places);
  losses_ = std::make_unique<MoveLosses>(problem.positions, problem.moments, column_of_place);
}

HeldPaths::Walk::Walk(const HeldPaths& held)
    : held_(held), ledger_(*held.losses_), state_(held.states->sampled->width) {
  if (held.redrawn_.empty()) return;
  drawer_ = std::make_unique<MoveDrawer>(*held.states, held.problem_.positions.has_linked_recovery());
  leader_levels_.assign(held.leader_place_.size(), kNaN);
}

Path HeldPaths::Walk::follow(const DrawnPath& drawn) {
  if (drawer_ || held_.has_omitted_) held_.states->sampled->from_normals(drawn.normals, 1, state_.data());
  ledger_.add(drawn.moves);
  if (drawer_) {
    pick_candidates(drawn);
    find_uniforms(drawn);
    ledger_.add(drawer_->judge(state_.data(), places_, uniforms_.data()), held_.own_place_.size());
  }
  return ledger_.close(drawn.weight);
}

// An obligor that rests for the leader has a new uniform W, which places it within the leader's resting range. If that
// range ends at 1, the obligor can fall only where W is under its own probability of falling.
void HeldPaths::Walk::pick_candidates(const DrawnPath& drawn) {
  const BookStates& book = *held_.states;
  const RandomKey key = substream({held_.leader_.problem.options.seed, 0}, kRedrawStream);
  const bool visits_all = held_.redrawn_.size() <= kMaxVisited || book.can_rise() || held_.leader_.states->can_rise();
  places_.clear();
  for (std::size_t k = 0; k < drawn.moves.size; ++k) {
    const std::size_t place = held_.own_place_[drawn.moves.places[k]];
    if (place == kNoColumn) continue;
    leader_levels_[place] = drawn.moves.levels[k];
    places_.push_back(std::uint32_t(place));
  }
  if (visits_all) {
    places_ = held_.redrawn_;
    uniforms_ = uniforms(key, consecutive_rows(drawn.index << 24, (places_.size() + 1) / 2), 2);
    return;
  }
  const Moves& own = drawer_->draw(key, drawn.index, state_.data());
  falls_.assign(own.size, 1);
  if (book.has_two_ranges()) {
    book.sampled->probabilities(state_.data(), 0, Side::below, {own.places.get(), own.size}, falls_.data());
  }
  uniforms_.resize(places_.size());
  for (std::size_t k = 0; k < own.size; ++k) {
    if (!held_.is_redrawn_[own.places[k]] || !std::isnan(leader_levels_[own.places[k]])) continue;
    places_.push_back(own.places[k]);
    uniforms_.push_back(own.levels[k] * falls_[k]);
  }
}

void HeldPaths::Walk::find_uniforms(const DrawnPath& drawn) {
  const BookStates& leader = *held_.leader_.states;
  leader_places_.clear();
  for (const std::uint32_t place : places_) {
    if (held_.leader_place_[place] != kNoColumn) leader_places_.push_back(std::uint32_t(held_.leader_place_[place]));
  }
  falls_.resize(leader_places_.size());
  rises_.assign(leader_places_.size(), 0);
  leader.sampled->probabilities(drawn.state, 0, Side::below, leader_places_, falls_.data());
  if (leader.can_rise())
    leader.sampled->probabilities(drawn.state, leader.level_of(Side::above), Side::above, leader_places_,
                                  rises_.data());
  for (std::size_t k = 0, next = 0; k < places_.size(); ++k) {
    if (held_.leader_place_[places_[k]] == kNoColumn) continue;
    const double fall = falls_[next];
    const double rise = rises_[next++];
    const double level = std::exchange(leader_levels_[places_[k]], kNaN);
    uniforms_[k] = std::isnan(level)         ? fall + uniforms_[k] * (1 - fall - rise)
                   : leader.has_two_ranges() ? level * fall
                                             : level;
  }
}

}  // namespace bfcopula::detail
