// Two sums on the same paths. Most of either's noise is the other's too, so the change in a measure has far less.
#pragma once

#include <optional>

#include "aggregation/sum_distribution.hpp"

namespace bfcopula::detail {

/// The most outcomes of either sum, over all the paths. They take 16 bytes each, twice.
constexpr std::size_t kMaxPairedOutcomes = 1 << 22;

/// A path may stand for several totals, where some terms have been averaged over.
struct PathOutcome {
  double total;
  double probability;
};

struct PairedPaths {
  struct Sum {
    PathOutcome* of(std::size_t path) { return &outcomes[path * width]; }
    Span<const PathOutcome> of(std::size_t path) const { return {&outcomes[path * width], width}; }

    std::size_t width;
    std::vector<PathOutcome> outcomes;
  };

  PairedPaths(std::size_t paths, std::size_t outcomes_before, std::size_t outcomes_after)
      : weights(paths, 1),
        before{outcomes_before, std::vector<PathOutcome>(paths * outcomes_before)},
        after{outcomes_after, std::vector<PathOutcome>(paths * outcomes_after)} {}

  Vector weights;
  Sum before;
  Sum after;
  /// How far the sums might differ on a path that has not been met.
  double unseen = 0;
};

/// On the scenarios of the later sum's seed.
PairedPaths paired_scenarios(const SumDistribution& before, const SumDistribution& after);

/// With its standard error. Nothing for a value at risk near a jump or an atom, which neighbouring levels say little
/// of.
std::optional<Measure> paired_change(const PairedPaths& pairs, RiskMeasure measure, Probability level);

}  // namespace bfcopula::detail
