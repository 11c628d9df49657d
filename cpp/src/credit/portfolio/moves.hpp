// Given a state, draws just the obligors that leave their resting range: the defaults, and the changes of rating.
#pragma once

#include "credit/portfolio/large_names.hpp"
#include "credit/portfolio/positions.hpp"

namespace bfcopula::detail {

/// Obligors, by their places in the order of some drawn states.
struct Moves {
  explicit Moves(std::size_t room)
      : places(new std::uint32_t[room + 1]), ranges(new std::uint32_t[room + 1]()), levels(new double[room + 1]) {}

  void add(std::uint32_t place, double level) {
    places[size] = place;
    levels[size++] = level;
  }

  std::unique_ptr<std::uint32_t[]> places;
  std::unique_ptr<std::uint32_t[]> ranges;
  /// P(U <= the obligor's own U | state). In a book of two ranges it is a share of the default probability.
  std::unique_ptr<double[]> levels;
  std::size_t size = 0;
  /// Where recovery is linked, each default's U over its default probability.
  Vector depths;
};

/// A model's drawn states at a book's cuts. Their levels count each obligor's cuts outwards from its resting range.
class BookStates {
 public:
  /// Null if the model has none.
  static std::shared_ptr<const BookStates> of(const Model& model, const Positions& positions);
  BookStates(const Model& model, const Positions& positions);

  bool has_two_ranges() const { return ranges == 2; }
  bool can_rise() const { return rises > 0; }
  /// Of the cut so many ranges beyond an end of the resting one.
  std::size_t level_of(Side side, std::size_t distance = 0) const {
    return side == Side::below ? distance : falls + distance;
  }
  /// Of the top of the default ranges.
  std::size_t default_level() const { return can_rise() ? falls + rises : 0; }
  /// P(U <= one of an obligor's cuts | state).
  double below_cut(const double* state, std::uint32_t place, std::size_t cut) const;

  std::shared_ptr<const SampledStates> sampled;
  const std::size_t ranges;
  const std::size_t default_ranges;
  /// The most ranges that an obligor has below its resting one, and above it.
  std::size_t falls = 0;
  std::size_t rises = 0;
  /// By place: the resting range, and the lower end of that over the default probability.
  std::vector<std::uint32_t> resting;
  Vector depth_scales;
  /// By column: the place, or kNoColumn for an obligor that cannot move.
  Indices place_of;
};

class MoveDrawer {
 public:
  MoveDrawer(const BookStates& book, bool wants_depths);

  /// The defaults of `tilted` take the place of its names' own. The result holds until the next call.
  const Moves& draw(RandomKey key, std::uint64_t index, const double* state, const TiltedDefaults* tilted = nullptr);
  /// The moves of obligors whose levels, as uniforms, are known already.
  const Moves& judge(const double* state, Span<const std::uint32_t> places, const double* uniforms);

 private:
  static constexpr std::size_t kDraws = 128;

  void refill();
  void offer_names(const double* state);
  void keep_unsure(const double* state);
  void replace_large(const TiltedDefaults& tilted);
  void split_offers();
  /// Finds the ranges of those offered on one side.
  void follow_ladder(const double* state, Side side);
  const Moves& finish(const double* state);
  void find_depths(const double* state);

  const BookStates& book_;
  const SampledStates& states_;
  const bool wants_depths_;
  RandomKey key_{};
  std::uint64_t next_row_ = 0;
  /// Minus the gaps, and then the levels.
  double draws_[2 * kDraws] = {};
  /// For each bucket: the bounds on a fall and on a rise, the rate of offers, and where its offers end.
  Vector falls_;
  Vector rises_;
  Vector rates_;
  Indices offer_ends_;
  Moves moves_;
  /// Those whose level is within a bound, and has yet to be held against their own probability.
  Moves offers_;
  Moves rise_offers_;
  /// The moves that may go further, and their places.
  std::vector<std::uint32_t> waiting_;
  std::vector<std::uint32_t> places_;
  Vector probabilities_;
};

}  // namespace bfcopula::detail
