// Claims that crowd near the multiples of one amount leave ripples of that period on their sum. Every lattice that is
// coarser smooths them away alike, so no comparison of lattices would show them.
#pragma once

#include "margins/compound/claim_count.hpp"

namespace bfcopula::detail {

struct Ripple {
  double period;
  /// The period times the share of the ripple that a year's claims leave.
  double size;
};

/// The largest first. `unit`, unless it is 0, divides every atom.
std::vector<Ripple> ripples_of(const ClaimCount& count, const MarginTable& severity, double unit);

/// Each atom's mass times cos(2 pi value / period). The compound of claims so weighted is the ripple's amplitude.
std::vector<MarginAtom> in_phase(std::vector<MarginAtom> atoms, double period);
/// What the pieces hold, as atoms that are far closer than the period. Long pieces cancel out, and are left out.
std::vector<MarginAtom> narrow_pieces(const MarginTable& severity, double period);

}  // namespace bfcopula::detail
