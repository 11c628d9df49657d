#pragma once

#include "aggregation/nested_lattices.hpp"
#include "credit/portfolio/pool.hpp"
#include "simulation/importance.hpp"

namespace bfcopula::detail {

/// A pool at one horizon, on its lattices: all that determines a loss law.
struct LossProblem {
  LossProblem(const Copula& model, const Vector& default_prob, const credit::Pool& pool,
              const PricingOptions& settings);

  /// What a name loses, given U / F and an independent uniform.
  double loss_at(std::size_t name, double depth, double level) const {
    if (!severities.recoveries) return losses[name];
    const RecoveryTable& law = severities.recoveries->of(name);
    return severities.at(name, law.quantile(law.is_linked() ? depth : level));
  }
  Vector expected_losses() const;
  /// With the deeper levels of linked recovery.
  Thresholds all_thresholds() const;
  Lattice with_terms(const Lattice& lattice) const {
    return lattice.is_random ? lattice.with_terms(severities) : lattice;
  }

  Copula copula;
  Thresholds thresholds;
  double notional = 0;
  /// The most that each name can lose, which is 0 if it cannot default.
  Vector losses;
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
};

/// With `only_if_quick`, gives nothing where a simulation would be far quicker.
std::optional<LossSolution> solve_exactly(const LossProblem& problem, bool only_if_quick);
LossSolution solve_by_simulation(const LossProblem& problem);

class LossPaths;
/// Some paths' losses, as whole-number counts at each point of each lattice. Counts of separate paths add exactly.
std::vector<std::uint64_t> count_paths(const LossPaths& source, const LossProblem& problem, const Shifts& shifts,
                                       std::uint64_t start, std::uint64_t paths);
LossSolution solve_from_counts(const LossProblem& problem, const Shifts& shifts, Span<const std::uint64_t> counts);

/// Joins a law's points on each of the problem's lattices, and adds the errors of splitting.
TailTable joined_law(const LossProblem& problem, std::vector<std::vector<TailPoint>> by_lattice);

struct LawData {
  LossProblem problem;
  LossSolution solution;
};

struct LawHandles {
  static credit::LossLaw wrap(LawData data) {
    return credit::LossLaw(std::make_shared<const LawData>(std::move(data)));
  }
  static const LawData& data(const credit::LossLaw& law) { return *law.data_; }
};

}  // namespace bfcopula::detail
