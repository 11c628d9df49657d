// The states among which an implied copula is sought, and their prior weights.
#pragma once

#include "bfcopula/curves.hpp"
#include "copulas/implied/state_table.hpp"

namespace bfcopula::detail {

/// The factors on recovery that the states may take, rising. None takes the highest recovery above 1.
Vector prior_scales(double highest_recovery);

/// The many states include the few.
enum class StateCount { few, many };

/// The knots follow the live names' default probabilities at the maturities.
StateTable prior_states(const std::vector<credit::Curve>& hazard, Vector maturities, const Vector& scales,
                        StateCount count);

}  // namespace bfcopula::detail
