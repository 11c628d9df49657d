// A margin from the points of a sum's distribution.
#pragma once

#include "aggregation/tail_table.hpp"
#include "margins/table_fitter.hpp"

namespace bfcopula::detail {

/// A margin's error is meant to cover the truth, so a simulated one counts this many standard errors.
constexpr double kErrorsInBound = 3;

/// A simulated measure, with the error that it has from its margins.
inline Measure with_inherited(Measure own, double inherited) {
  return {own.value, std::hypot(own.error, inherited / kErrorsInBound), own.resolved};
}

/// Takes the table from the point `first` up to the point `last`. `other_error` is a function of the tail.
void add_points(const TailTable& table, std::size_t first, std::size_t last, const Function& other_error,
                TableFitter& fitter);

/// For a sum that has a least and a greatest value.
MarginTable margin_of_points(const TailTable& table, double least, double greatest, Measure mean);

}  // namespace bfcopula::detail
