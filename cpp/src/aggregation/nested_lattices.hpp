// One lattice across a few large names and many small ones would blur the small. So the low losses get finer
// lattices of their own, each with a lower limit, and the distributions on them are joined.
#pragma once

#include <functional>

#include "aggregation/convolution/lattice.hpp"
#include "aggregation/tail_table.hpp"
#include "bfcopula/view.hpp"

namespace bfcopula::detail {

using MakeLattice = std::function<Lattice(double limit, double unit, LatticeSize size)>;
/// `amounts` say how far each name's losses span. The first lattice covers every loss, and a `unit` that is
/// not 0 gives just that one.
std::vector<Lattice> nested_lattices(const Vector& amounts, double unit, const MakeLattice& make);

/// The points of a distribution, summed from each end so that both tails keep their digits.
std::vector<TailPoint> tail_points(const Lattice& lattice, Span<const double> pmf);

/// Puts the finer distribution in place of the coarser one below its limit, and keeps the mean.
void join_finer_points(const Lattice& lattice, std::vector<TailPoint> finer, std::vector<TailPoint>& distribution);

}  // namespace bfcopula::detail
