// A total's whole distribution as a table, so that it can be one line of a larger sum.
#pragma once

#include "aggregation/lines/lattice_sum.hpp"
#include "aggregation/lines/sum_of_lines.hpp"

namespace bfcopula::detail {

/// What gives the lattices for one range of losses.
struct TotalWindow {
  LatticeSummer summer;
  std::vector<Line> lines;
  /// The sum of their floors.
  double floor;
  /// The unit of all the values, if that is too fine for the lattice; or else 0.
  double comb;
  /// Whether a greater reach would leave less of the lines' lower tails out.
  bool could_deepen;
};

/// `reach` is how far a floor may lie under its line's median, in that line's spreads.
using TotalWindows = std::function<TotalWindow(double low, double high, double reach)>;

/// `above_least` is the probability that the total is above its least value.
MarginTable tabulate_total(const SumOfLines& total, Measure above_least, const TotalWindows& window_for);

}  // namespace bfcopula::detail
