// Sets a pool on its lattices, and finds its loss distribution from the latent state.
#include "aggregation/convolution/fold.hpp"
#include "aggregation/method.hpp"
#include "aggregation/splitting.hpp"
#include "credit/portfolio/loss_law.hpp"

namespace bfcopula::detail {

namespace {

/// On the scale of kMaxOperations, the first is about a minute. Random recoveries and sectors give way sooner, at a
/// few seconds, where a default simulation takes about one.
constexpr double kMaxQuickWork = 5e12;
constexpr double kMaxQuickFoldedWork = 3e11;

std::size_t points_to_list(const Lattice& lattice, const Vector& all_losses, const Vector& possible_losses) {
  double idle = 0;
  for (std::size_t i = 0; i < all_losses.size(); ++i) idle += (all_losses[i] - possible_losses[i]) / lattice.unit;
  const bool fits = !lattice.splits && idle <= 0x1p17;
  return lattice.top + 1 + (fits ? static_cast<std::size_t>(std::ceil(idle - 1e-6)) : 0);
}

/// The states are to resolve the rarest default or survival, and at least 1 in 1,000.
double rarest_event(const Thresholds& thresholds) {
  double rarest = 1e-3;
  for (const Probability threshold : thresholds.values) {
    if (threshold.u > 0 && threshold.v > 0) rarest = std::min({rarest, threshold.u, threshold.v});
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
double interpolation_error(const Severities& severities) {
  double worst = 0;
  for (std::size_t i = 0; i < severities.size(); ++i) {
    const RecoveryTable& distribution = severities.recoveries->of(i);
    const auto pieces = double(distribution.knots().size() - 1);
    if (!distribution.is_listed() && pieces > 1)
      worst = std::max(
          worst, 2 * std::abs(severities.slope[i]) * (distribution.most() - distribution.least()) / square(pieces));
  }
  return worst;
}

/// A random loss is smeared over its neighbouring points however small it is. Derived for a mass that is even
/// nearby: up to half of it crosses a point, which adds an eighth of a unit to the excess.
void add_smearing(const Lattice& lattice, const Severities& severities, std::vector<TailPoint>& points) {
  const double moved = interpolation_error(severities);
  for (std::size_t k = 0; k + 2 < points.size(); ++k) {
    const double mass = points[k > 0 ? k - 1 : 0].cdf.v - points[k + 1].cdf.v;
    points[k].split_error = std::max(points[k].split_error, k > 0 ? mass / 2 : mass);
    points[k].split_excess = std::max(points[k].split_excess, mass * lattice.unit / 8) + moved * points[k].cdf.v;
  }
}

/// Derived: half as many ranges of depth leave four times the error, so the distance is about three times this
/// distribution's.
void add_range_errors(const LossProblem& problem, const Lattice& lattice, const Resolution& resolution,
                      std::vector<TailPoint>& points) {
  Severities coarse = problem.severities;
  coarse.ranges /= 2;
  const Latent latent =
      model_of(problem.copula).latent(thresholds_at(coarse.depths(), problem.thresholds.values), resolution);
  const std::vector<TailPoint> check = tail_points(lattice, mix_convolutions(latent, lattice.with_terms(coarse)).pmf);
  for (std::size_t k = 0; k < points.size(); ++k) points[k].error += std::abs(points[k].cdf.v - check[k].cdf.v) / 2;
}

void require_own_recovery(const Copula& copula, const Amounts& amounts) {
  if (*std::max_element(amounts.recovered.begin(), amounts.recovered.end()) == 0) return;
  require<Unsupported>(!model_of(copula).latent_traits().moves_recovery(),
                       "this copula's states move the recovery, which a loss distribution does not follow; use "
                       "copula.with_fixed_recovery(), or price_tranche");
}

}  // namespace

LossProblem::LossProblem(const Copula& model, const Vector& default_prob, const credit::Pool& pool,
                         const PricingOptions& settings)
    : copula(model), thresholds{model.dim(), {}}, options(settings) {
  for (const double probability : checked_shares(copula, default_prob, "default_prob"))
    thresholds.values.push_back(Probability::of(probability));
  const Amounts amounts(model, pool, true);
  require_own_recovery(model, amounts);
  notional = amounts.notional;
  losses = amounts.lost;
  is_short = amounts.is_short;
  if (amounts.recoveries) severities = amounts.severities(true);
  for (std::size_t i = 0; i < losses.size(); ++i) {
    if (amounts.recoveries && thresholds.values[i].u == 0) severities.fixed[i] = severities.slope[i] = 0;
    losses[i] = thresholds.values[i].u == 0 ? 0 : amounts.recoveries ? severities.largest(i) : losses[i];
    (is_short[i] ? least : greatest) += sign(i) * losses[i];
  }
  options.method = chosen_method(model, settings);
  // Names that cannot default still have their own unit.
  const auto of_all = [&](double limit, double unit, LatticeSize size) {
    return Lattice(amounts.lost, limit, unit, size);
  };
  const bool has_unit = amounts.recoveries || least < greatest || settings.unit != 0;
  lattices =
      nested_lattices(losses, has_unit ? settings.unit : nested_lattices(amounts.lost, 0, of_all)[0].unit,
                      [this](double limit, double unit, LatticeSize size) { return lattice_for(limit, unit, size); });
  listed_points = amounts.recoveries ? lattices[0].top + 1 : points_to_list(lattices[0], amounts.lost, losses);
}

Lattice LossProblem::lattice_for(double limit, double unit, LatticeSize size) const {
  Lattice lattice = severities.recoveries ? Lattice(severities, limit, unit, size) : Lattice(losses, limit, unit, size);
  if (least == 0) return lattice;
  Vector gains = losses;
  for (std::size_t i = 0; i < gains.size(); ++i) gains[i] *= is_short[i] ? 1 : 0;
  lattice.set_shorts(gains);
  return lattice;
}

Vector LossProblem::expected_losses() const {
  Vector means(losses.size());
  for (std::size_t i = 0; i < means.size(); ++i) {
    means[i] = sign(i) * thresholds.values[i].u *
               (severities.recoveries ? severities.at(i, severities.recoveries->of(i).mean()) : losses[i]);
  }
  return means;
}

Vector LossProblem::own_variances() const {
  Vector variances(losses.size());
  for (std::size_t i = 0; i < variances.size(); ++i) {
    const RecoveryTable* const distribution = severities.recoveries ? &severities.recoveries->of(i) : nullptr;
    const Probability defaults = thresholds.values[i];
    variances[i] = distribution == nullptr ? defaults.u * defaults.v * square(losses[i])
                                           : defaults.u * (defaults.v * square(severities.at(i, distribution->mean())) +
                                                           square(severities.slope[i]) * distribution->variance());
  }
  return variances;
}

Thresholds LossProblem::all_thresholds() const {
  return severities.recoveries ? thresholds_at(severities.depths(), thresholds.values) : thresholds;
}

TailTable joined_table(const LossProblem& problem, std::vector<std::vector<TailPoint>> by_lattice) {
  TailTable distribution;
  distribution.largest = problem.greatest;
  for (std::size_t k = 0; k < by_lattice.size(); ++k) {
    set_split_errors(problem.lattices[k], problem.thresholds.values, problem.options.method == Method::monte_carlo,
                     by_lattice[k]);
    if (problem.lattices[k].is_random && problem.lattices[k].splits)
      add_smearing(problem.lattices[k], problem.severities, by_lattice[k]);
    if (k == 0) {
      distribution.points = std::move(by_lattice[k]);
    } else {
      join_finer_points(problem.lattices[k], std::move(by_lattice[k]), distribution.points);
    }
  }
  return distribution;
}

std::optional<LossSolution> solve_exactly(const LossProblem& problem, bool only_if_quick) {
  const double tol = problem.options.tol;
  const Thresholds thresholds = problem.all_thresholds();
  LossSolution out;
  out.unit = problem.lattices[0].unit;
  out.resolution = Resolution::aiming_at(tol, std::max(1e-290, 0.1 * tol * rarest_event(problem.thresholds)));
  for (;;) {
    const Latent latent = model_of(problem.copula).latent(thresholds, out.resolution);
    if (std::exchange(only_if_quick, false)) {
      const bool folded = problem.lattices[0].is_random || latent.has_groups();
      const double work = mixture_work(latent, problem.lattices[0]) * std::sqrt(double(thresholds.levels()));
      if (work > (folded ? kMaxQuickFoldedWork : kMaxQuickWork)) return std::nullopt;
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
      out.rounding = lattice.splits ? lattice.rounding(problem.thresholds.values) : 0;
    }
    if (out.resolution.refine({out.state_error, 0})) continue;
    const bool has_ranges = problem.severities.recoveries && problem.severities.recoveries->needs_ranges();
    for (std::size_t k = 0; has_ranges && k < by_lattice.size(); ++k)
      add_range_errors(problem, problem.lattices[k], out.resolution, by_lattice[k]);
    out.pmf.resize(problem.listed_points);
    out.tail = joined_table(problem, std::move(by_lattice));
    out.tail.least_resolved = 100 * latent.truncated_mass;
    return out;
  }
}

}  // namespace bfcopula::detail
