// A book on a lattice: each obligor's term, and the way back from that term to its positions.
#pragma once

#include "aggregation/convolution/terms.hpp"
#include "aggregation/splitting.hpp"
#include "credit/portfolio/loss_cells.hpp"

namespace bfcopula::detail {

/// The sizes of the losses that an obligor's positions can add, or nothing if some recovery is not on a list.
std::optional<Vector> listed_losses(const Positions& positions);

/// The arguments are as for a Lattice. Unless the book is two-point, the exact method then needs `obligor_terms`.
Lattice book_lattice(const Positions& positions, double limit, double unit, LatticeSize size);

/// A term for each obligor, with a range for each cell.
TermTable obligor_terms(const Positions& positions, const LossCells& cells, const Lattice& lattice);

/// E[each position's loss times a payoff], in money, from the `entry_means` of those terms.
std::vector<StateSum> position_means(const Positions& positions, const LossCells& cells, const Lattice& lattice,
                                     const TermTable& terms, const std::vector<StateSum>& of_entries);

/// The standard deviation in money that splitting adds to the book's loss.
double splitting_deviation(const Positions& positions, const LossCells& cells, const BookMoments& moments,
                           const Lattice& lattice);
SplitLosses split_losses(const Positions& positions, const BookMoments& moments, const Lattice& lattice);

}  // namespace bfcopula::detail
