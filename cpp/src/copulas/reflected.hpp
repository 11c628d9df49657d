#pragma once

#include "copulas/model.hpp"

namespace bfcopula::detail {

/// The copula with U replaced by 1 - U where `flips` is set: in its own family if that has it.
Copula reflection_of(const Copula& copula, const Flags& flips);

/// Whether none or all are set. Such a reflection leaves a radially symmetric copula as it is.
inline bool all_equal(const Flags& flips) { return std::equal(flips.begin() + 1, flips.end(), flips.begin()); }

}  // namespace bfcopula::detail
