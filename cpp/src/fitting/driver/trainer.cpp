#include "fitting/driver/trainer.hpp"

#include "numerics/compensated_sum.hpp"
#include "numerics/float_scope.hpp"
#include "numerics/kernels.hpp"
#include "numerics/parallel.hpp"

namespace bfcopula::detail {

Vector Trainer::start_from(const Copula& model, const double* /*weights*/) {
  throw Unsupported(text("this fit cannot start from a ", model.family(), " copula"));
}

bool Trainer::is_same_peak(const Vector& first, const Vector& second) const {
  return std::equal(first.begin(), first.end(), second.begin(),
                    [](double a, double b) { return std::abs(a - b) < 0.1; });
}

Ascent Trainer::climb(Vector theta, const double* weights, double tolerance, std::size_t most_steps) {
  return ascend(*this, std::move(theta), weights, tolerance, most_steps);
}

void note_edge(Fit& fit, const ProfiledParameter& parameter) {
  const std::string edge = parameter.edge();
  if (edge.empty()) return;
  fit.boundary += (fit.boundary.empty() ? "" : "; ") + edge;
  if (parameter.whole) fit.degree_edges.push_back(edge);
}

Ascent ascend(Trainer& trainer, Vector theta, const double* weights, double tolerance, std::size_t most_steps) {
  Ascent out;
  const auto evaluate = [&](const Vector& at, Vector& next) {
    checkpoint();
    ++out.iterations;
    // A step may move what the penalty is measured from.
    const double loglik = trainer.step(at, weights, next);
    return loglik - trainer.penalty(at);
  };
  // Rounding alone can make an EM step fall at the optimum; that point is then not kept.
  const auto keep = [&](const Vector& at, double objective) {
    if (!(objective >= out.objective) && !out.history.empty()) return false;
    out.theta = at;
    out.history.push_back(out.objective = objective);
    return true;
  };
  Vector once;
  Vector twice;
  double longest = 4;
  double cycle_start = -kInfinity;
  for (bool jumped = true;;) {
    const double first = evaluate(theta, once);
    out.converged = !keep(theta, first) || first - cycle_start < (jumped ? tolerance : tolerance / 10);
    if (out.converged || out.iterations >= most_steps) return out;
    cycle_start = first;
    const double second = evaluate(once, twice);
    out.converged = !keep(once, second) || second - first < tolerance / 100;
    if (out.converged || out.iterations >= most_steps) return out;

    double moved = 0;
    double bent = 0;
    for (std::size_t k = 0; k < theta.size(); ++k) {
      moved += square(once[k] - theta[k]);
      bent += square(twice[k] - 2 * once[k] + theta[k]);
    }
    const double length = bent > 0 ? std::clamp(std::sqrt(moved / bent), 1.0, longest) : longest;
    for (std::size_t k = 0; k < theta.size(); ++k) {
      theta[k] += 2 * length * (once[k] - theta[k]) + square(length) * (twice[k] - 2 * once[k] + theta[k]);
    }
    jumped = length == 1;
    if (length > 1 && out.iterations + 1 < most_steps && trainer.admit(theta))
      jumped = keep(theta, evaluate(theta, once));
    if (!jumped) longest = std::max(2.0, length / 3);
    if (jumped && length == longest) longest *= 4;
    theta.swap(jumped && length > 1 ? once : twice);
  }
}

double improve_scalar(const Function& function, double x, double value, double low, double high, double pitch) {
  const double centre = std::clamp(x, low + pitch, high - pitch);
  const double middle = centre == x ? value : function(centre);
  const double below = function(centre - pitch);
  const double above = function(centre + pitch);
  const double slope = (above - below) / (2 * pitch);
  const double curvature = (above - 2 * middle + below) / square(pitch);
  const double reach = (high - low) / 4;
  const double newton = curvature < 0 ? std::clamp(-slope / curvature, -reach, reach) : std::copysign(reach, slope);
  double move = std::clamp(centre + newton, low, high) - x;
  for (int attempt = 0; attempt < 8 && std::abs(move * slope) > 1e-14 * std::abs(value); ++attempt, move /= 4) {
    if (function(std::clamp(x + move, low, high)) > value) return std::clamp(x + move, low, high);
  }
  return x;
}

bool normalise_roots(double* roots, std::size_t size, double least) {
  double total = 0;
  for (std::size_t k = 0; k < size; ++k) total += square(roots[k]);
  if (!(total > 0 && std::isfinite(total))) return false;
  double raised = 0;
  for (std::size_t k = 0; k < size; ++k) raised += roots[k] = std::max(square(roots[k]) / total, least);
  for (std::size_t k = 0; k < size; ++k) roots[k] = std::sqrt(roots[k] / raised);
  return true;
}

double weighted_sum(const Vector& values, const double* weights) {
  CompensatedSum sum;
  for (std::size_t r = 0; r < values.size(); ++r) {
    if (weights == nullptr || weights[r] > 0) sum.add(weights != nullptr ? weights[r] * values[r] : values[r]);
  }
  return sum.value();
}

double total_weight(const double* weights, std::size_t rows) {
  double sum = 0;
  for (std::size_t r = 0; weights != nullptr && r < rows; ++r) sum += weights[r];
  return weights != nullptr ? sum : double(rows);
}

ProfiledParameter degree_search(const FitOptions& options) {
  require(options.max_m >= 2 && options.max_m <= kLargestFastDegree, "max_m must be from 2 to ", kLargestFastDegree,
          ", but is ", options.max_m);
  for (const std::size_t m : options.m)
    require(m >= 1 && m <= kLargestFastDegree, "a fit needs m from 1 to ", kLargestFastDegree, ", but m is ", m);
  const std::size_t first = options.m.empty() ? std::min<std::size_t>(8, options.max_m) : options.m[0];
  return {"m", true, 2, double(options.max_m), double(first), Vector(options.m.begin(), options.m.end())};
}

}  // namespace bfcopula::detail

double bfcopula::Fit::aic() const {
  const detail::FloatScope arithmetic;
  return 2 * double(n_parameters) - 2 * loglik;
}

double bfcopula::Fit::bic() const {
  const detail::FloatScope arithmetic;
  return std::log(n_obs) * double(n_parameters) - 2 * loglik;
}
