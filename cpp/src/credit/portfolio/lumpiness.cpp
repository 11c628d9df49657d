#include "credit/portfolio/lumpiness.hpp"

#include <map>

namespace bfcopula::detail {

namespace {

/// How many different losses an obligor can have, or infinity.
double outcomes_of(const Positions& positions, std::size_t column) {
  Vector losses{0};
  double random = 0;
  for (std::size_t range = 0; range < positions.ranges(); ++range) {
    double known = 0;
    double ways = 1;
    for (const std::size_t position : positions.of(column)) {
      const LossRange ends = positions.losses_in(position, range);
      known += ends.least;
      if (ends.size() == 0) continue;
      const RecoveryTable& recovery = positions.recoveries->of(position);
      const double atoms = recovery.is_listed() ? double(recovery.knots().size()) / 2 : kInfinity;
      ways = recovery.is_linked() ? std::max(ways, atoms) : ways * atoms;
    }
    if (ways > 1) {
      random += ways;
    } else {
      losses.push_back(known);
    }
  }
  std::sort(losses.begin(), losses.end());
  return random + double(std::unique(losses.begin(), losses.end()) - losses.begin());
}

/// Of an obligor's range, given that its loss is in a tail. Most of the ranges of a rating or a lifetime are rare even
/// there, so they count for less than a default does. The square root is empirical.
double bits_of(const Positions& positions, std::size_t column) {
  const double outcomes = outcomes_of(positions, column);
  return positions.ranges() == 2 || outcomes <= 2 ? std::log2(outcomes) : std::log2(2 * outcomes) / 2;
}

}  // namespace

bool is_lumpy(const LossProblem& problem) {
  double bits = 0;
  for (std::size_t i = 0; i < problem.spans.size() && bits <= kMaxLumpyBits; ++i) bits += bits_of(problem.positions, i);
  return bits <= kMaxLumpyBits;
}

Indices lumpy_classes(const LossProblem& problem) {
  const Positions& positions = problem.positions;
  if (positions.recoveries) return {};
  std::map<Vector, std::size_t> class_of_losses;
  Indices classes;
  Vector sizes;
  Vector bits_of_class;
  for (std::size_t i = 0; i < positions.columns(); ++i) {
    Vector losses(positions.ranges());
    for (std::size_t range = 0; range < losses.size(); ++range) {
      for (const std::size_t position : positions.of(i)) losses[range] += positions.fixed_loss(position, range);
    }
    classes.push_back(class_of_losses.emplace(std::move(losses), sizes.size()).first->second);
    if (class_of_losses.size() > sizes.size()) bits_of_class.push_back(bits_of(positions, i));
    sizes.resize(class_of_losses.size());
    sizes[classes.back()] += problem.spans[i] > 0 ? 1 : 0;
    if (double(sizes.size()) > kMaxLumpyBits + 1) return {};
  }
  double bits = 0;
  for (std::size_t k = 0; k < sizes.size(); ++k) bits += bits_of_class[k] * std::log2(1 + sizes[k]);
  // On a coarse common unit many counts give the same loss, and so its parts are smooth. The 8 is empirical.
  const Lattice& lattice = problem.lattices[0];
  const bool is_crowded = !lattice.splits && bits > std::log2(8 * double(lattice.top + 1));
  return sizes.size() > 1 && bits <= kMaxLumpyBits && !is_crowded ? classes : Indices();
}

}  // namespace bfcopula::detail
