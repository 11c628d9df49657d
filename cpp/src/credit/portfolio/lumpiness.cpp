#include "credit/portfolio/lumpiness.hpp"

#include <map>

namespace bfcopula::detail {

bool is_lumpy(const LossProblem& problem) {
  double bits = 0;
  for (std::size_t i = 0; i < problem.losses.size(); ++i) {
    const RecoveryTable* const distribution =
        problem.severities.recoveries ? &problem.severities.recoveries->of(i) : nullptr;
    if (problem.losses[i] == 0) continue;
    bits += distribution == nullptr     ? 1
            : distribution->is_listed() ? std::log2(1 + double(distribution->knots().size()) / 2)
                                        : kInfinity;
  }
  return bits <= kMaxLumpyBits;
}

Indices lumpy_classes(const LossProblem& problem) {
  if (problem.severities.recoveries) return {};
  std::map<double, std::size_t> class_of_loss;
  Indices classes;
  Vector sizes;
  for (std::size_t i = 0; i < problem.losses.size(); ++i) {
    classes.push_back(class_of_loss.emplace(problem.sign(i) * problem.losses[i], sizes.size()).first->second);
    sizes.resize(class_of_loss.size());
    sizes[classes.back()] += problem.losses[i] > 0 ? 1 : 0;
    if (double(sizes.size()) > kMaxLumpyBits + 1) return {};
  }
  double bits = 0;
  for (const double size : sizes) bits += std::log2(1 + size);
  // On a coarse common unit many counts give the same loss, and so its parts are smooth. The 8 is empirical.
  const Lattice& lattice = problem.lattices[0];
  const bool is_crowded = !lattice.splits && bits > std::log2(8 * double(lattice.top + 1));
  return sizes.size() > 1 && bits <= kMaxLumpyBits && !is_crowded ? classes : Indices();
}

}  // namespace bfcopula::detail
