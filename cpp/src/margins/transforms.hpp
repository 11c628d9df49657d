// Margins of functions of X that keep or reverse its order, so that the pieces need only be cut and moved.
#pragma once

#include "bfcopula/pricing.hpp"
#include "margins/margin_table.hpp"

namespace bfcopula::detail {

/// Of weight X + shift.
MarginTable affine_table(const MarginTable& margin, double weight, double shift = 0);
/// Of min((X - attach)+, limit), and of X less that.
MarginTable ceded_table(const MarginTable& margin, Layer cover);
MarginTable retained_table(const MarginTable& margin, Layer cover);

}  // namespace bfcopula::detail
