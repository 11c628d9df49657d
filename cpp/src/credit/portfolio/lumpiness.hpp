// Whether a pool has so few outcomes that its value at risk is just one of them. Its parts then jump with the level.
#pragma once

#include "credit/portfolio/loss_law.hpp"

namespace bfcopula::detail {

/// Whether the names are so few, and their recoveries so few in number, that a quantile is one set of defaults.
bool is_lumpy(const LossProblem& problem);
/// Each name's class of equal losses, if the classes are so few that a quantile is one count of each. Otherwise empty.
Indices lumpy_classes(const LossProblem& problem);

}  // namespace bfcopula::detail
