// What splitting losses between lattice points does to a distribution. It adds noise of mean 0, so it biases a smooth
// distribution only to second order, but it smears an atom, and it hides a comb of atoms that are closer than the noise
// is wide.
#pragma once

#include "aggregation/convolution/lattice.hpp"
#include "aggregation/tail_table.hpp"

namespace bfcopula::detail {

/// Sets the split errors of a distribution on this lattice. A simulation splits each path's sum once, and not each
/// name's loss.
void set_split_errors(const Lattice& lattice, const std::vector<Probability>& default_prob, bool simulated,
                      std::vector<TailPoint>& points);

}  // namespace bfcopula::detail
