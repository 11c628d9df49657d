// A book's paths by importance sampling: each one's weight, its state and its moves. A path depends only on the seed,
// the shifts and its own index.
#pragma once

#include "credit/portfolio/loss_law.hpp"
#include "credit/portfolio/move_losses.hpp"

namespace bfcopula::detail {

/// The streams of a seed, apart from that of the copula's own sample.
enum LossStream : std::uint64_t {
  kPilotStream = 1 << 20,
  kFactorStream,
  kDefaultStream,
  kLargeStream,
  kRedrawStream,
  kAveragedStream
};

struct DrawnPath {
  std::uint64_t index;
  double weight;
  const double* normals;
  const double* state;
  const Moves& moves;
};

class StatePaths {
 public:
  /// No weight depends on the moves of the `untilted` columns, among which kNoColumn may be.
  StatePaths(const LossProblem& problem, std::shared_ptr<const BookStates> states, const Columns& untilted = {});

  /// Runs the pilot.
  Shifts find_shifts() const;
  void visit(const Shifts& shifts, bool wants_depths, std::uint64_t first, std::size_t count,
             const std::function<void(const DrawnPath&)>& take) const;

  /// How many paths make a task.
  static constexpr std::size_t kBlock = 256;
  const LossProblem& problem;
  const std::shared_ptr<const BookStates> states;

 private:
  std::unique_ptr<const LargeNames> large_;
};

/// The book's drawn states, or null if its model has none that serve its recoveries.
std::shared_ptr<const BookStates> states_of(const LossProblem& problem);

}  // namespace bfcopula::detail
