// Finds a book's loss distribution from the latent state.
#include <numeric>

#include "aggregation/convolution/fold.hpp"
#include "credit/portfolio/loss_law.hpp"
#include "credit/portfolio/position_terms.hpp"

namespace bfcopula::detail {

namespace {

/// On the scale of kMaxOperations, the first is about a minute. Random recoveries and sectors give way sooner, at a
/// few seconds, where a default simulation takes about one.
constexpr double kMaxQuickWork = 5e12;
constexpr double kMaxQuickFoldedWork = 3e11;
/// A stress may take more states, and so may its simulation, so a book that is exact stays so.
constexpr double kStressedWork = 3;

double exact_work(const LossProblem& problem, const Latent& latent) {
  // Empirical: a conditional probability costs as much as this many steps of a convolution.
  constexpr double kProbabilityWork = 500;
  const Thresholds& cuts = problem.cells.cuts;
  const double depths = double(cuts.levels()) / double(problem.positions.cuts.levels());
  const double probabilities = latent.has_groups() ? 0 : double(latent.size()) * double(cuts.values.size());
  return mixture_work(latent, problem.lattices[0]) * std::sqrt(depths) + kProbabilityWork * probabilities;
}

double max_quick_work(const LossProblem& problem, const Latent& latent) {
  if (latent.has_groups()) return kMaxQuickFoldedWork;
  if (!problem.lattices[0].is_random) return kMaxQuickWork;
  // Given a state, a book of many like names keeps to a narrow window of the lattice. The factors are empirical.
  const double squares = std::inner_product(problem.spans.begin(), problem.spans.end(), problem.spans.begin(), 0.0);
  return kMaxQuickFoldedWork *
         (squares > 0 ? std::clamp((problem.greatest - problem.least) / std::sqrt(squares) / 6, 1.0, 8.0) : 1);
}

/// The states are to resolve the rarest of the ranges at either end, and at least 1 in 1,000.
double rarest_event(const LossProblem& problem) {
  double rarest = 1e-3;
  const Positions& positions = problem.positions;
  for (std::size_t i = 0; i < positions.columns(); ++i) {
    double below = 0;
    double above = 0;
    for (std::size_t range = 0, last = positions.ranges() - 1; range <= last; ++range) {
      below += problem.moments.of_range(range, i);
      above += problem.moments.of_range(last - range, i);
      rarest = std::min({rarest, below > 0 ? below : 1, above > 0 ? above : 1});
    }
  }
  return rarest;
}

/// Sets each point's error, and returns the largest relative error of the rule.
double set_state_errors(const Latent& latent, const Resolution& resolution, const Vector& check,
                        std::vector<TailPoint>& points) {
  if (latent.all_are(StateKind::finite)) return 0;
  double worst = 0;
  double check_tail = 0;
  for (std::size_t k = points.size() - 1; k-- > 0;) {
    check_tail += check[k + 1];
    const double scale = std::max(points[k].cdf.v, latent.truncated_mass / resolution.tol);
    const StateError error = latent.error({points[k].cdf.v, check_tail}, scale, 1, resolution);
    points[k].error = error.rule + error.range;
    worst = std::max(worst, error.rule / scale);
  }
  return worst;
}

/// How far straight lines through a smooth distribution's quantiles may move one name's loss. That falls with the
/// square of their number, and the 2 is empirical: about four times what beta distributions show.
double interpolation_error(const Positions& positions) {
  Vector moved(positions.size());
  for (std::size_t p = 0; p < moved.size(); ++p) {
    const RecoveryTable& distribution = positions.recoveries->of(p);
    const auto pieces = double(distribution.knots().size() - 1);
    for (std::size_t range = 0; range < positions.default_ranges && !distribution.is_listed() && pieces > 1; ++range)
      moved[p] = std::max(moved[p], 2 * positions.losses_in(p, range).size() / square(pieces));
  }
  moved = positions.by_obligor(moved);
  return *std::max_element(moved.begin(), moved.end());
}

/// A random loss is smeared over its neighbouring points however small it is. Derived for a mass that is even
/// nearby: up to half of it crosses a point, which adds an eighth of a unit to the excess.
void add_smearing(const Lattice& lattice, const Positions& positions, std::vector<TailPoint>& points) {
  const double moved = interpolation_error(positions);
  for (std::size_t k = 0; k + 2 < points.size(); ++k) {
    const double mass = points[k > 0 ? k - 1 : 0].cdf.v - points[k + 1].cdf.v;
    points[k].split_error = std::max(points[k].split_error, k > 0 ? mass / 2 : mass);
    points[k].split_excess = std::max(points[k].split_excess, mass * lattice.unit / 8) + moved * points[k].cdf.v;
  }
}

/// Derived: half as many ranges of depth leave four times the error, so the distance is about three times this
/// distribution's. Under a stress it may be only twice.
void add_range_errors(const LossProblem& problem, const Lattice& lattice, const Resolution& resolution,
                      std::vector<TailPoint>& points) {
  const LossCells coarse(problem.positions, LossProblem::kLinkedDepths / 2, problem.stress);
  const Latent latent = model_of(problem.copula).latent(coarse.cuts, resolution);
  const std::vector<TailPoint> check =
      tail_points(lattice, mix_convolutions(latent, problem.with_terms(lattice, coarse)).pmf);
  const double share = problem.stress.empty() ? 0.5 : 1;
  for (std::size_t k = 0; k < points.size(); ++k) points[k].error += std::abs(points[k].cdf.v - check[k].cdf.v) * share;
}

std::optional<LossSolution> solve_from_states(const LossProblem& problem, bool only_if_quick, bool with_depth_errors) {
  const double tol = problem.options.tol;
  const Thresholds& thresholds = problem.cells.cuts;
  LossSolution out;
  out.unit = problem.lattices[0].unit;
  out.resolution = Resolution::aiming_at(tol, std::max(1e-290, 0.1 * tol * rarest_event(problem)));
  for (;;) {
    const Latent latent = model_of(problem.copula).latent(thresholds, out.resolution);
    if (std::exchange(only_if_quick, false)) {
      if (exact_work(problem, latent) > max_quick_work(problem, latent) * (problem.stress.empty() ? 1 : kStressedWork))
        return std::nullopt;
    }
    std::vector<std::vector<TailPoint>> by_lattice;
    out.state_error = 0;
    for (const Lattice& plain : problem.lattices) {
      const Lattice lattice = problem.with_terms(plain);
      LatticePmf distribution = mix_convolutions(latent, lattice);
      std::vector<TailPoint>& points = by_lattice.emplace_back(tail_points(lattice, distribution.pmf));
      out.state_error = std::max(out.state_error, set_state_errors(latent, out.resolution, distribution.check, points));
      if (by_lattice.size() > 1) continue;
      out.pmf = std::move(distribution.pmf);
      out.rounding = splitting_deviation(problem.positions, problem.cells, problem.moments, lattice);
    }
    if (out.resolution.refine({out.state_error, 0})) continue;
    for (std::size_t k = 0; with_depth_errors && problem.has_depth_error() && k < by_lattice.size(); ++k)
      add_range_errors(problem, problem.lattices[k], out.resolution, by_lattice[k]);
    out.pmf.resize(problem.listed_points);
    out.tail = joined_table(problem, std::move(by_lattice));
    out.tail.least_resolved = 100 * latent.truncated_mass;
    return out;
  }
}

}  // namespace

TailTable joined_table(const LossProblem& problem, std::vector<std::vector<TailPoint>> by_lattice) {
  TailTable distribution;
  distribution.largest = problem.greatest;
  for (std::size_t k = 0; k < by_lattice.size(); ++k) {
    const Lattice& lattice = problem.lattices[k];
    if (lattice.splits) {
      set_split_errors(lattice, split_losses(problem.positions, problem.moments, lattice),
                       problem.options.method == Method::monte_carlo, by_lattice[k]);
      if (problem.positions.recoveries) add_smearing(lattice, problem.positions, by_lattice[k]);
    }
    if (k == 0) {
      distribution.points = std::move(by_lattice[k]);
    } else {
      join_finer_points(lattice, std::move(by_lattice[k]), distribution.points);
    }
  }
  return distribution;
}

LossSolution solve_exactly(const LossProblem& problem, bool with_depth_errors) {
  std::optional<LossSolution> solution = solve_from_states(problem, false, with_depth_errors);
  return solution ? std::move(*solution) : LossSolution();
}

std::optional<LossSolution> solve_exactly_if_quick(const LossProblem& problem) {
  return solve_from_states(problem, true, true);
}

}  // namespace bfcopula::detail
