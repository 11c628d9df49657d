// The points of one row that also has gaps or intervals.
#include <numeric>

#include "copulas/elliptical/box_likelihood.hpp"
#include "copulas/elliptical/elliptical.hpp"
#include "numerics/kernels.hpp"

namespace bfcopula::detail {

Vector scores_of_points(const ScoreLaw& law, const Boxes& rows, std::size_t row, const KnownColumns& known) {
  PointList points(1);
  for (std::size_t k = 0; k < known.points; ++k) {
    const Probability x = rows.lower.at(row, known.order[k]);
    points.push(x.u > 0 ? x : Probability::of(kLeastInside));
  }
  Vector scores(known.points);
  law.quantiles(points.view().u, points.view().complement, scores.size(), scores.data());
  kernels().clamp(scores.data(), scores.size(), -1e90, 1e90);
  return scores;
}

double margin_terms(const ScoreLaw& law, const Vector& scores) {
  Vector terms(scores.size());
  RadialDensity(law.df(), 1).subtract_margins(scores.data(), scores.size(), terms.data());
  return std::accumulate(terms.begin(), terms.end(), 0.0);
}

}  // namespace bfcopula::detail
