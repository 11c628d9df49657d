#include "copulas/atoms.hpp"

namespace bfcopula::detail {

Probability quantile_among_atoms(Conditional& walk, Probability z) {
  std::vector<Atom> atoms = walk.atoms();
  atoms.erase(std::remove_if(atoms.begin(), atoms.end(), [](const Atom& atom) { return !(atom.mass > 0); }),
              atoms.end());
  std::stable_sort(atoms.begin(), atoms.end(), [](const Atom& a, const Atom& b) { return a.at < b.at; });
  Vector before{0};
  for (const Atom& atom : atoms) before.push_back(before.back() + atom.mass);

  // `next` is the first atom at which the whole cdf has reached z.
  std::size_t next = 0;
  for (std::size_t end = atoms.size(); next < end;) {
    const std::size_t middle = (next + end) / 2;
    const double spread_below = walk.at(atoms[middle].at).cdf.u;
    if (spread_below + before[middle + 1] < z.u) {
      next = middle + 1;
    } else if (spread_below + before[middle] <= z.u) {
      return atoms[middle].at;
    } else {
      end = middle;
    }
  }

  const Probability halves = walk.at({0.5, 0.5}).cdf;
  const double rest = halves.u + halves.v;
  const Probability level{(z.u - before[next]) / rest, (z.v - (before.back() - before[next])) / rest};
  // Rounding alone can leave z outside the rest of the law.
  if (!atoms.empty() && !(rest > 0 && level.v > 0)) return atoms[std::min(next, atoms.size() - 1)].at;
  const auto scaled = [&](Probability x) {
    const CdfAndDensity local = walk.at(x);
    return CdfAndDensity{{local.cdf.u / rest, local.cdf.v / rest}, local.density / rest};
  };
  return invert(scaled, level, level);
}

}  // namespace bfcopula::detail
