#pragma once

#include "margins/margin_table.hpp"

namespace bfcopula::detail {

/// insurance::compound.
MarginTable compound_table(const MarginTable& frequency, const MarginTable& severity);

}  // namespace bfcopula::detail
