// What the Bernstein Fréchet EM step needs of coordinates that are known only to lie in an interval.
#pragma once

#include "numerics/kernels.hpp"

namespace bfcopula::detail {

/// Rows share few sides, so each side's factors are looked up and not computed. Its states are in the kernel's order:
/// mirror pairs, outwards from the middle.
struct FrechetSides {
  /// Row r's sides are listed in `list`, from starts[r] up to starts[r + 1].
  const std::uint32_t* starts;
  const std::uint32_t* list;
  /// The room for one side's states, a multiple of kMaxLanes.
  std::size_t stride;
  /// [side][stride].
  const double* factors;
  /// [side][stride]. Each gains the weighted posteriors of the rows that have that side.
  double* shares;
  /// stride kTileRows values.
  double* scratch;
};

}  // namespace bfcopula::detail
