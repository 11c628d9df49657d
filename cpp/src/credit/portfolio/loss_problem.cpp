// Sets a book on its lattices.
#include "aggregation/method.hpp"
#include "copulas/stress/stressed.hpp"
#include "credit/portfolio/loss_paths.hpp"
#include "credit/portfolio/position_terms.hpp"

namespace bfcopula::detail {

namespace {

/// An earlier lattice's unit is held unless a new one would be this many times finer or coarser.
constexpr double kMaxUnitDrift = 1.6;

/// A pool lists the losses of its names that cannot default too, if they fit on its lattice.
std::size_t points_to_list(const LossProblem& problem) {
  const Lattice& lattice = problem.lattices[0];
  if (lattice.splits || !problem.positions.is_two_point()) return lattice.top + 1;
  double idle = 0;
  for (std::size_t i = 0; i < problem.positions.losses_if_defaulted.size(); ++i)
    idle += (std::abs(problem.positions.losses_if_defaulted[i]) - problem.spans[i]) / lattice.unit;
  return lattice.top + 1 + (idle <= 0x1p17 ? static_cast<std::size_t>(std::ceil(idle - 1e-6)) : 0);
}

bool follows_leader(const LossProblem& problem) { return problem.held.leader && LossPaths(problem).follows_leader(); }

/// That of a pool which cannot lose at all, from what its names would lose.
double idle_unit(Vector losses) {
  for (double& loss : losses) loss = std::abs(loss);
  const auto make = [&](double limit, double unit, LatticeSize size) { return Lattice(losses, limit, unit, size); };
  return nested_lattices(losses, 0, make)[0].unit;
}

}  // namespace

LossProblem::LossProblem(const Copula& model, Positions book, const Stress& given, const PricingOptions& settings,
                         const std::shared_ptr<const PoolLoss>& before)
    : unstressed(model),
      stress(given),
      copula(stressed(model, given)),
      positions(std::move(book)),
      cells(positions, kLinkedDepths, stress),
      moments(positions, cells, copula),
      options(settings) {
  if (!stress.empty() && has_depth_error()) {
    const BookMoments coarse(positions, {positions, kLinkedDepths / 2, stress}, copula);
    double size = 0;
    for (std::size_t p = 0; p < positions.size(); ++p) {
      depth_shift += std::abs(coarse.means[p] - moments.means[p]);
      size += std::abs(moments.means[p]);
    }
    moments.relative_error += size > 0 ? depth_shift / size : 0;
  }
  for (std::size_t i = 0; i < positions.columns(); ++i) {
    const LossRange losses = positions.losses_of_column(i);
    spans.push_back(losses.size());
    least += losses.least;
    greatest += losses.most;
  }
  options.method = chosen_method(copula, settings);
  const bool is_idle =
      least == greatest && settings.unit == 0 && !positions.recoveries && !positions.losses_if_defaulted.empty();
  std::size_t level = 0;
  const auto make = [&](double limit, double unit, LatticeSize size) {
    Lattice lattice = book_lattice(positions, limit, unit, size);
    if (!before || unit != 0 || level >= before->problem.lattices.size()) return lattice;
    const double held_unit = before->problem.lattices[level++].unit;
    if (std::max(held_unit / lattice.unit, lattice.unit / held_unit) > kMaxUnitDrift) return lattice;
    Lattice same = book_lattice(positions, limit, held_unit, size);
    return same.splits == lattice.splits ? same : lattice;
  };
  lattices = nested_lattices(spans, is_idle ? idle_unit(positions.losses_if_defaulted) : settings.unit, make);
  listed_points = points_to_list(*this);
  if (before && before->options.method == Method::monte_carlo && before->options.seed == options.seed)
    held = {follows_leader(before->problem) ? before->problem.held.leader
                                            : std::shared_ptr<const LossProblem>(before, &before->problem),
            before->solution.shifts};
}

double LossProblem::default_prob(std::size_t column) const {
  double probability = 0;
  for (std::size_t range = 0; range < positions.default_ranges; ++range) probability += moments.of_range(range, column);
  return std::min(probability, 1.0);
}

double LossProblem::loss_given_default(std::size_t column) const {
  const double probability = default_prob(column);
  double loss = 0;
  for (std::size_t range = 0; range < positions.default_ranges && probability > 0; ++range) {
    for (const std::size_t position : positions.of(column))
      loss += moments.of_range(range, column) / probability * mean_loss_in(positions, position, {range});
  }
  return loss;
}

Vector LossProblem::position_spans() const {
  Vector sizes(positions.size());
  for (std::size_t p = 0; p < sizes.size(); ++p) sizes[p] = positions.losses_of_position(p).size();
  return sizes;
}

Vector LossProblem::shared_by_span(const Vector& by_obligor) const {
  Vector shared = position_spans();
  for (std::size_t p = 0; p < shared.size(); ++p) {
    const std::size_t i = positions.column_of[p];
    shared[p] = spans[i] > 0 ? by_obligor[i] * (shared[p] / spans[i]) : 0;
  }
  return shared;
}

Lattice LossProblem::with_terms(const Lattice& lattice, const LossCells& of_terms) const {
  Lattice whole = lattice;
  if (lattice.is_random) whole.terms = std::make_shared<const TermTable>(obligor_terms(positions, of_terms, lattice));
  return whole;
}

}  // namespace bfcopula::detail
