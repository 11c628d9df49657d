#pragma once

#include "copulas/grid/cell_law.hpp"
#include "copulas/stress/stressed_model.hpp"

namespace bfcopula::detail {

/// A composite copula under a stress, as the mixture over its cells of the base under that stress. It is dear to build,
/// so it gives nothing where the composite's walk can draw the rows with few rejections.
std::optional<Copula> cells_given(const Copula& base, const CellList& cells, const Degrees& degrees,
                                  const CheckedStress& stress);

}  // namespace bfcopula::detail
