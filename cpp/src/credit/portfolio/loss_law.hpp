#pragma once

#include "aggregation/nested_lattices.hpp"
#include "aggregation/path_allocation.hpp"
#include "aggregation/path_block.hpp"
#include "credit/portfolio/pool.hpp"
#include "numerics/lazy.hpp"
#include "simulation/importance.hpp"

namespace bfcopula::detail {

/// A pool at one horizon, on its lattices: all that determines a loss distribution.
struct LossProblem {
  LossProblem(const Copula& model, const Vector& default_prob, const credit::Pool& pool,
              const PricingOptions& settings);

  double sign(std::size_t name) const { return is_short[name] ? -1 : 1; }
  /// What a name loses, given U / F and an independent uniform.
  double loss_at(std::size_t name, double depth, double level) const {
    if (!severities.recoveries) return sign(name) * losses[name];
    const RecoveryTable& distribution = severities.recoveries->of(name);
    return sign(name) * severities.at(name, distribution.quantile(distribution.is_linked() ? depth : level));
  }
  Vector expected_losses() const;
  Vector own_variances() const;
  Lattice lattice_for(double limit, double unit, LatticeSize size) const;
  /// With the deeper levels of linked recovery.
  Thresholds all_thresholds() const;
  Lattice with_terms(const Lattice& lattice) const {
    return lattice.is_random ? lattice.with_terms(severities) : lattice;
  }

  Copula copula;
  Thresholds thresholds;
  double notional = 0;
  /// The most that each name can lose, or gain if it is short; 0 if it cannot default.
  Vector losses;
  Flags is_short;
  /// The least and the greatest loss of the pool.
  double least = 0;
  double greatest = 0;
  /// Without recoveries, the losses are fixed.
  Severities severities;
  PricingOptions options;
  std::vector<Lattice> lattices;
  /// The first lattice's size, with room for the names that cannot default where they fit on it.
  std::size_t listed_points = 0;
};

/// What solving the problem gives.
struct LossSolution {
  /// On the first lattice.
  Vector pmf;
  double unit = 0;
  double rounding = 0;
  TailTable tail;
  Resolution resolution;
  /// The largest relative error that the states leave in a tail probability.
  double state_error = 0;
  /// The proposal of importance sampling, or nothing.
  Shifts shifts;
  /// Of each path's weighted sum of products of different names' distances from their means. An older pickle has none.
  Moments cross;
  /// Every path's defaults, if they are few enough. Otherwise an allocation draws the same paths again.
  std::vector<PathBlock> kept;
};

/// With `only_if_quick`, gives nothing where a simulation would be far quicker.
std::optional<LossSolution> solve_exactly(const LossProblem& problem, bool only_if_quick);
LossSolution solve_by_simulation(const LossProblem& problem);

class LossPaths;
/// Some paths' losses, as whole-number counts at each point of each lattice. Counts of separate paths add exactly.
struct PathCounts {
  std::vector<std::uint64_t> counts;
  Moments cross;
};
/// `kept` receives the paths themselves, unless they are too many.
PathCounts count_paths(const LossPaths& source, const LossProblem& problem, const Shifts& shifts, std::uint64_t start,
                       std::uint64_t paths, std::vector<PathBlock>* kept = nullptr);
LossSolution solve_from_counts(const LossProblem& problem, const Shifts& shifts, const PathCounts& counted);

/// Joins a distribution's points on each of the problem's lattices, and adds the errors of splitting.
TailTable joined_table(const LossProblem& problem, std::vector<std::vector<TailPoint>> by_lattice);

/// A solved problem.
class PoolLoss final : public SumDistribution {
 public:
  PoolLoss(LossProblem given, LossSolution found)
      : SumDistribution(given.copula, given.options), problem(std::move(given)), solution(std::move(found)) {}

  double least() const override { return solution.tail.points[0].loss - solution.tail.tie_slack(problem.least); }
  double greatest() const override { return problem.greatest; }
  Measure mean() const override;
  Vector term_means() const override { return problem.expected_losses(); }
  Measure variance() const override;
  Measure sf(double loss) const override { return solution.tail.sf(loss); }
  Measure cdf(double loss) const override { return {solution.tail.cdf(loss), sf(loss).error}; }
  Measure quantile(Probability level) const override { return judged(solution.tail.quantile(level, kLevelSlack)); }
  Measure expected_shortfall(Probability level) const override {
    return judged(solution.tail.expected_shortfall(level.u));
  }
  std::vector<Measure> layers(const std::vector<Layer>& layers, double size) const override;
  RawParts raw_parts(const AllocationRequest& request) const override;
  void visit_scenarios(std::uint64_t seed, std::uint64_t first, std::size_t count,
                       const PathVisitor& take) const override;

  /// Under Monte Carlo, `raw_parts` in two steps. The sums of separate paths add.
  Vector path_sums(const AllocationRequest& request, std::uint64_t start, std::uint64_t paths) const;
  RawParts parts_from(const AllocationRequest& request, const Vector& sums) const;

  const LossProblem problem;
  const LossSolution solution;

 private:
  /// Marks a loss that the lattice is too coarse for.
  Measure judged(Measure loss) const;
  KnownTerms known_terms(RiskMeasure measure) const;
  Vector unseen_covariances() const;

  Lazy<Moments> cross_;
};

RawParts exact_parts(const PoolLoss& loss, const AllocationRequest& request);

struct LawHandles {
  static credit::LossLaw wrap(LossProblem problem, LossSolution solution) {
    return credit::LossLaw(std::make_shared<const PoolLoss>(std::move(problem), std::move(solution)));
  }
  static const PoolLoss& data(const credit::LossLaw& distribution) { return *distribution.data_; }
};

}  // namespace bfcopula::detail
