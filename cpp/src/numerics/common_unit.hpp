// Amounts of money that are all multiples of one unit.
#pragma once

#include "numerics/probability.hpp"

namespace bfcopula::detail {

/// An amount within this many units of a lattice point is on it.
constexpr double kSnap = 1e-9;

/// The largest unit of which every amount under the limit is a multiple, or 0 if that is under `least`.
double common_unit(const Vector& amounts, double limit, double least);

/// A sum of decimal amounts as a user would write it: to 13 digits, if it is within rounding of that.
double as_written(double amount);

}  // namespace bfcopula::detail
