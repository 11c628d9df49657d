#include "credit/portfolio/moves.hpp"

#include "numerics/kernels.hpp"

namespace bfcopula::detail {

std::shared_ptr<const BookStates> BookStates::of(const Model& model, const Positions& positions) {
  auto states = std::make_shared<const BookStates>(model, positions);
  return states->sampled ? states : nullptr;
}

BookStates::BookStates(const Model& model, const Positions& positions)
    : ranges(positions.ranges()), default_ranges(positions.default_ranges), place_of(positions.columns(), kNoColumn) {
  const auto [lowest, highest] = std::minmax_element(positions.resting.begin(), positions.resting.end());
  falls = *highest;
  rises = ranges - 1 - *lowest;
  // Where no name can rise, the ranges under the resting one may still not all be defaults.
  if (default_ranges + 1 < ranges) rises = std::max<std::size_t>(rises, 1);
  const std::size_t n = positions.columns();
  Thresholds levels{n, std::vector<Probability>(n * (falls + rises + (can_rise() ? 1 : 0)), kZero)};
  for (std::size_t i = 0; i < n; ++i) {
    const std::size_t rest = positions.resting[i];
    for (std::size_t distance = 0; distance < rest; ++distance)
      levels.values[level_of(Side::below, distance) * n + i] = positions.lower_cut(i, rest - distance);
    for (std::size_t distance = 0; distance < rises; ++distance)
      levels.values[level_of(Side::above, distance) * n + i] = positions.upper_cut(i, rest + distance);
    levels.values[default_level() * n + i] = positions.upper_cut(i, default_ranges - 1);
  }
  sampled = model.sampled_states(levels);
  if (!sampled) return;
  for (const std::size_t i : sampled->order) {
    place_of[i] = resting.size();
    resting.push_back(std::uint32_t(positions.resting[i]));
    const double default_prob = positions.default_prob(i);
    depth_scales.push_back(default_prob > 0 ? positions.lower_cut(i, positions.resting[i]).u / default_prob : 0);
  }
}

double BookStates::below_cut(const double* state, std::uint32_t place, std::size_t cut) const {
  const std::size_t rest = resting[place];
  const std::size_t level = cut < rest ? level_of(Side::below, rest - 1 - cut) : level_of(Side::above, cut - rest);
  double below = 0;
  sampled->probabilities(state, level, Side::below, {&place, 1}, &below);
  return below;
}

MoveDrawer::MoveDrawer(const BookStates& book, bool wants_depths)
    : book_(book),
      states_(*book.sampled),
      wants_depths_(wants_depths),
      falls_(states_.buckets.size()),
      rises_(falls_.size()),
      rates_(falls_.size()),
      offer_ends_(falls_.size()),
      // Where the resting range has no width, rounding may put a name on both sides of it.
      moves_(states_.order.size() * (book.can_rise() ? 2 : 1)),
      offers_(states_.order.size()),
      rise_offers_(book.can_rise() ? states_.order.size() : 0),
      waiting_(book.has_two_ranges() ? 0 : states_.order.size()),
      places_(waiting_.size()),
      probabilities_(states_.order.size()) {}

const Moves& MoveDrawer::draw(RandomKey key, std::uint64_t index, const double* state, const TiltedDefaults* tilted) {
  key_ = key;
  next_row_ = index << 24;
  offer_names(state);
  if (book_.has_two_ranges()) keep_unsure(state);
  if (book_.can_rise()) split_offers();
  if (tilted != nullptr) replace_large(*tilted);
  return finish(state);
}

const Moves& MoveDrawer::judge(const double* state, Span<const std::uint32_t> places, const double* uniforms) {
  moves_.size = offers_.size = rise_offers_.size = 0;
  for (std::size_t k = 0; k < places.size(); ++k) {
    offers_.add(places[k], uniforms[k]);
    if (book_.can_rise()) rise_offers_.add(places[k], uniforms[k]);
  }
  if (book_.has_two_ranges()) keep_unsure(state);
  return finish(state);
}

const Moves& MoveDrawer::finish(const double* state) {
  if (!book_.has_two_ranges()) follow_ladder(state, Side::below);
  if (book_.can_rise()) follow_ladder(state, Side::above);
  if (wants_depths_) find_depths(state);
  return moves_;
}

void MoveDrawer::refill() {
  std::uint64_t rows[kDraws];
  for (std::uint64_t& row : rows) row = next_row_++;
  kernels().uniforms(key_, rows, kDraws, 2, draws_);
  for (std::size_t k = 0; k < kDraws; ++k) draws_[k] = -draws_[k];
  kernels().log1p(draws_, kDraws, draws_);
}

// Each bucket's names are offered at the rate of its bound, by skipping exponential gaps, and later kept at their own
// probability (Lewis and Shedler, 1979).
void MoveDrawer::offer_names(const double* state) {
  states_.bounds(state, 0, Side::below, falls_.data());
  if (book_.can_rise()) states_.bounds(state, book_.level_of(Side::above), Side::above, rises_.data());
  for (std::size_t b = 0; b < rates_.size(); ++b) rates_[b] = -std::min(falls_[b] + rises_[b], kMostInside);
  kernels().log1p(rates_.data(), rates_.size(), rates_.data());
  moves_.size = offers_.size = 0;
  refill();
  std::size_t used = 0;
  double gap = -draws_[0];
  std::uint32_t end = 0;
  for (std::size_t b = 0; b < rates_.size(); ++b) {
    const Bucket bucket = states_.buckets[b];
    const double rate = std::abs(rates_[b]);
    const double names_in_gap = 1 / rate;
    const bool is_sure = bucket.alike && book_.has_two_ranges();
    const double height = is_sure ? 1 : std::min(falls_[b] + rises_[b], 1.0);
    Moves& offers = is_sure ? moves_ : offers_;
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
    offers.size = offer_ends_[b] = size;
    gap = std::max(0.0, gap - rate * double(end - place));
  }
}

// A level past the bound on a fall stands for one as far from 1.
void MoveDrawer::split_offers() {
  std::size_t falling = 0;
  std::size_t rising = 0;
  for (std::size_t b = 0, k = 0; b < offer_ends_.size(); ++b) {
    const double skipped = std::max(1 - falls_[b] - rises_[b], 0.0);
    const double fall = falls_[b];
    const double rise = std::min(1 - rises_[b] - skipped, fall);
    for (; k < offer_ends_[b]; ++k) {
      const double level = offers_.levels[k];
      offers_.places[falling] = rise_offers_.places[rising] = offers_.places[k];
      offers_.levels[falling] = level;
      rise_offers_.levels[rising] = level + skipped;
      falling += level < fall ? 1 : 0;
      rising += level >= rise ? 1 : 0;
    }
  }
  offers_.size = falling;
  rise_offers_.size = rising;
}

void MoveDrawer::keep_unsure(const double* state) {
  double* const probabilities = probabilities_.data();
  states_.probabilities(state, 0, Side::below, {offers_.places.get(), offers_.size}, probabilities);
  for (std::size_t k = 0; k < offers_.size; ++k) {
    // Given that it is under the probability, a level is uniform again.
    moves_.places[moves_.size] = offers_.places[k];
    moves_.levels[moves_.size] = offers_.levels[k] / probabilities[k];
    moves_.size += offers_.levels[k] < probabilities[k] ? 1 : 0;
  }
}

void MoveDrawer::replace_large(const TiltedDefaults& tilted) {
  const auto drop_large = [&tilted](Moves& moves) {
    std::size_t size = 0;
    for (std::size_t k = 0, count = moves.size; k < count; ++k) {
      moves.levels[size] = moves.levels[k];
      moves.places[size] = moves.places[k];
      size += tilted.names.holds(moves.places[k]) ? 0 : 1;
    }
    moves.size = size;
  };
  if (book_.has_two_ranges()) {
    drop_large(moves_);
    for (const auto& [place, level] : tilted.defaults) moves_.add(place, level);
    return;
  }
  drop_large(offers_);
  drop_large(rise_offers_);
  for (std::size_t k = 0; k < tilted.names.places().size(); ++k) {
    offers_.add(tilted.names.places()[k], tilted.uniform(k));
    if (book_.can_rise()) rise_offers_.add(tilted.names.places()[k], tilted.uniform(k));
  }
}

// Most moves are of one range, so each further cut is tried only on those that have passed the one before.
void MoveDrawer::follow_ladder(const double* state, Side side) {
  const bool falls = side == Side::below;
  const Moves& offers = falls ? offers_ : rise_offers_;
  const double start = falls ? 0 : 1;
  const double sign = falls ? 1 : -1;
  const std::uint32_t step = falls ? ~0U : 1;
  double* const probabilities = probabilities_.data();
  std::uint32_t* const places = moves_.places.get() + moves_.size;
  std::uint32_t* const ranges = moves_.ranges.get() + moves_.size;
  double* const levels = moves_.levels.get() + moves_.size;
  states_.probabilities(state, book_.level_of(side), side, {offers.places.get(), offers.size}, probabilities);
  std::size_t count = 0;
  for (std::size_t k = 0, size = offers.size; k < size; ++k) {
    places[count] = offers.places[k];
    levels[count] = offers.levels[k];
    count += start + sign * offers.levels[k] < probabilities[k] ? 1 : 0;
  }
  moves_.size += count;
  for (std::uint32_t move = 0; move < count; ++move) {
    ranges[move] = std::min(book_.resting[places[move]] + step, std::uint32_t(book_.ranges - 1));
    waiting_[move] = move;
    places_[move] = places[move];
  }
  for (std::size_t distance = 1; distance < (falls ? book_.falls : book_.rises) && count > 0; ++distance) {
    states_.probabilities(state, book_.level_of(side, distance), side, {places_.data(), count}, probabilities);
    std::size_t passed = 0;
    for (std::size_t k = 0; k < count; ++k) {
      const std::uint32_t move = waiting_[passed] = waiting_[k];
      places_[passed] = places_[k];
      passed += start + sign * levels[move] < probabilities[k] ? 1 : 0;
    }
    count = passed;
    for (std::size_t k = 0; k < count; ++k) {
      // Rounding in the states must not carry a move past the last range.
      const std::uint32_t next = ranges[waiting_[k]] + step;
      if (next < book_.ranges) ranges[waiting_[k]] = next;
    }
  }
}

void MoveDrawer::find_depths(const double* state) {
  moves_.depths.resize(moves_.size);
  if (book_.has_two_ranges()) {
    const Span<const std::uint32_t> places(moves_.places.get(), moves_.size);
    states_.probabilities(state, 0, Side::below, places, moves_.depths.data());
    for (std::size_t k = 0; k < places.size(); ++k) moves_.depths[k] *= moves_.levels[k];
    return states_.to_depths(state, places, moves_.depths.data());
  }
  std::size_t count = 0;
  for (std::size_t k = 0; k < moves_.size; ++k) {
    if (moves_.ranges[k] >= book_.default_ranges) continue;
    probabilities_[count] = moves_.levels[k];
    places_[count++] = moves_.places[k];
  }
  states_.to_depths(state, {places_.data(), count}, probabilities_.data());
  for (std::size_t k = 0, next = 0; k < moves_.size; ++k) {
    if (moves_.ranges[k] < book_.default_ranges)
      moves_.depths[k] = std::min(probabilities_[next++] * book_.depth_scales[moves_.places[k]], 1.0);
  }
}

}  // namespace bfcopula::detail
