// What splitting losses between lattice points does to a distribution. It adds noise of mean 0, so it biases a smooth
// distribution only to second order, but it smears an atom, and it hides a comb of atoms that are closer than the noise
// is wide.
#pragma once

#include "aggregation/convolution/lattice.hpp"
#include "aggregation/tail_table.hpp"

namespace bfcopula::detail {

/// The losses that a book's names may have, in lattice units.
struct SplitLosses {
  struct Loss {
    double size;
    double probability;
    /// The variance that splitting adds to it.
    double noise;
  };

  std::vector<Loss> losses;
  /// A point's distance from `zero` says how many of them have occurred, but counts as at least `least_size`: any short
  /// position may have defaulted, however low the loss.
  double zero = 0;
  double least_size = 0;
};

/// Sets the split errors of a distribution on a lattice that splits. A simulation splits each path's sum once, and not
/// each name's loss.
void set_split_errors(const Lattice& lattice, SplitLosses losses, bool simulated, std::vector<TailPoint>& points);

}  // namespace bfcopula::detail
