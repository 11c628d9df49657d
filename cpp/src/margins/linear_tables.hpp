// Margins whose cdf runs in straight lines, with an atom wherever a value is given twice.
#pragma once

#include "margins/margin_table.hpp"

namespace bfcopula::detail {

/// Margin::from_table, for a table that is off by up to `noise`, and that is cut short if it is given a `mean`.
MarginTable linear_table(const Vector& values, const Vector& cdf, const Vector& sf, double noise = 0,
                         double mean = kNaN);

/// Probability spread evenly over a range, which is an atom if its ends are equal.
struct MassRange {
  double from;
  double to;
  double mass;
};
/// The ranges rise, and their masses are scaled to a sum of 1.
MarginTable table_of_ranges(const std::vector<MassRange>& ranges, double noise = 0, double mean = kNaN);

/// Margin::from_pmf, with every value moved by `origin`.
MarginTable count_table(const Margin::Pmf& pmf, double centre, double low, double high,
                        const std::function<double()>& mean, double origin = 0);

}  // namespace bfcopula::detail
