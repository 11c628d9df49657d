// A sum of tables has a cdf of many small steps. Every lattice smooths those that are not listed, and all in the same
// way, so no comparison of lattices shows them.
#pragma once

#include "aggregation/lines/cells.hpp"

namespace bfcopula::detail {

/// How far they may move the cdf sideways near `x`, on a lattice of this unit. It is 0 unless every line is all atoms.
/// `listed` is null, or holds those whose sums are kept exactly.
double shift_from_steps(const std::vector<Line>& lines, const ListedAtoms* listed, double x, double unit);

}  // namespace bfcopula::detail
