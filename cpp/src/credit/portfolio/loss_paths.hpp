// A pool's simulated paths, as lists of defaults. A path depends only on the seed, the shifts and its own index.
#pragma once

#include "credit/portfolio/large_names.hpp"
#include "credit/portfolio/loss_law.hpp"

namespace bfcopula::detail {

/// A name loses `fixed`, plus `slope` times its recovery if that has a distribution. Two fill a cache line.
struct NameLoss {
  double fixed;
  double slope;
  double mean;
  std::uint32_t recovery_table;
  std::uint32_t name;
};

class LossPaths {
 public:
  explicit LossPaths(const LossProblem& problem);

  /// Runs the pilot of importance sampling. Empty if the paths are drawn from the copula itself, with equal weights.
  Shifts find_shifts() const;
  /// How many paths make a task.
  std::size_t block() const;
  void visit(const Shifts& shifts, std::uint64_t first, std::size_t count, const PathVisitor& take) const;

 private:
  Vector states_of(const double* factors, std::size_t count) const;

  const LossProblem& problem_;
  std::shared_ptr<const SampledStates> states_;
  /// In the order of the states, so that a path reads them from front to back.
  std::vector<NameLoss> losses_;
  std::unique_ptr<const LargeNames> large_;
};

/// Equally likely paths, from the seed's own sample of the copula.
void visit_samples(const LossProblem& problem, std::uint64_t seed, std::uint64_t first, std::size_t count,
                   const PathVisitor& take);

}  // namespace bfcopula::detail
