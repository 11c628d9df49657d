// Margins of functions of X that keep or reverse its order, so that the pieces need only be cut and moved.
#pragma once

#include "bfcopula/pricing.hpp"
#include "margins/margin_table.hpp"

namespace bfcopula::detail {

/// Of weight X + shift. With `keeps_decimals`, 1.1 times an atom at 100 is at 110, and not just above.
MarginTable affine_table(const MarginTable& margin, double weight, double shift = 0, bool keeps_decimals = false);
/// Of min((X - attach)+, limit), and of X less that.
MarginTable ceded_table(const MarginTable& margin, Layer cover);
MarginTable retained_table(const MarginTable& margin, Layer cover);

}  // namespace bfcopula::detail
