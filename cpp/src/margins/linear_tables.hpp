// Margins whose cdf runs in straight lines, with an atom wherever a value is given twice.
#pragma once

#include "margins/margin_table.hpp"

namespace bfcopula::detail {

/// How far a table may be from its distribution, beyond rounding.
struct TableErrors {
  /// Of its probabilities: as a share of each, and absolutely.
  double relative = 0;
  double absolute = 0;
  /// The true mean if the table is cut short, or NaN.
  double mean = kNaN;
};

/// Margin::from_table.
MarginTable linear_table(const Vector& values, const Vector& cdf, const Vector& sf, TableErrors errors = {});

MarginTable constant_table(double value);

/// Probability spread evenly over a range, which is an atom if its ends are equal.
struct MassRange {
  double from;
  double to;
  double mass;
};
/// The ranges rise, and their masses are scaled to a sum of 1.
MarginTable table_of_ranges(const std::vector<MassRange>& ranges, TableErrors errors = {});

/// Margin::from_pmf, with every value moved by `origin`.
MarginTable count_table(const Margin::Pmf& pmf, double centre, double low, double high,
                        const std::function<double()>& mean, double origin = 0);

}  // namespace bfcopula::detail
