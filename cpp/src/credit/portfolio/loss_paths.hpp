// A book's simulated paths, as lists of the positions that lose or gain.
#pragma once

#include "credit/portfolio/held_paths.hpp"

namespace bfcopula::detail {

class LossPaths {
 public:
  explicit LossPaths(const LossProblem& problem);

  /// Runs the pilot of importance sampling, unless the problem holds another's paths. Empty if the paths are drawn from
  /// the copula itself, with equal weights.
  Shifts find_shifts() const;
  /// Whether they are the weighted paths of an earlier book.
  bool follows_leader() const { return leader_ && &leader_->problem != &problem_; }
  /// How many paths make a task.
  std::size_t block() const;
  void visit(const Shifts& shifts, std::uint64_t first, std::size_t count, const PathVisitor& take) const;

 private:
  const LossProblem& problem_;
  std::optional<StatePaths> leader_;
  std::optional<HeldPaths> held_;
};

/// Equally likely paths, from the seed's own sample of the copula.
void visit_samples(const LossProblem& problem, std::uint64_t seed, std::uint64_t first, std::size_t count,
                   const PathVisitor& take);

}  // namespace bfcopula::detail
