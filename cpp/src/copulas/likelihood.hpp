// The likelihood of rows that are known only to lie in boxes: a box's probability over the lengths of its sides.
// Independence scores 0, and a narrow box tends to the density, so all families and all kinds of data share one scale.
#pragma once

#include "bfcopula/intervals.hpp"
#include "copulas/model.hpp"

namespace bfcopula::detail {

/// What is known of one coordinate of one row.
struct BoxSide {
  Probability lower;
  Probability upper;

  BoxSide(const Boxes& rows, std::size_t row, std::size_t column)
      : lower(rows.lower.at(row, column)), upper(rows.upper.at(row, column)) {}
  bool is_point() const { return !(lower < upper); }
  bool is_missing() const { return lower.u == 0 && upper.v == 0; }
  double width() const { return gap(lower, upper); }
};

inline Boxes slice_of(const Boxes& rows, std::size_t first, std::size_t count) {
  return {rows.lower.slice(first, count), rows.upper.slice(first, count),
          rows.counts != nullptr ? rows.counts + first : nullptr};
}

/// A row's columns that are not missing: its points, and then its intervals from the narrowest.
struct KnownColumns {
  KnownColumns(const Boxes& rows, std::size_t row);
  std::size_t intervals() const { return order.size() - points; }
  /// The gaps and the intervals among so many columns, rising.
  Columns all_but_points(std::size_t dim) const;

  Columns order;
  std::size_t points = 0;
};

/// Random numbers that belong to a row's contents, so that a simulated likelihood ignores the order of the rows.
RowStream stream_of_row(const Boxes& rows, std::size_t row);

/// By the family's own way, or else through its margins, boxes and conditional laws.
void box_log_likelihood(const Model& model, const Boxes& rows, double* out);
/// Shares the rows among the threads.
void box_log_likelihood_in_blocks(const Model& model, const Boxes& rows, double* out);

void require_intervals(const Intervals& rows, const std::vector<std::string>& names);

/// The ends that `Boxes` holds for a side of `Intervals`: 0 and 1 for NaN, and the middle of a side so narrow that
/// differences across it would lose more digits than its density does.
std::pair<double, double> working_side(double lower, double upper);

/// Boxes that own their ends.
struct BoxList {
  explicit BoxList(std::size_t columns) : dim(columns) {}
  /// The working sides of all the rows.
  explicit BoxList(const Intervals& rows);
  std::size_t size() const { return lower.size() / dim; }
  Boxes view() const {
    return {{lower.data(), nullptr, size(), dim},
            {upper.data(), nullptr, size(), dim},
            counts.empty() ? nullptr : counts.data()};
  }
  /// The same boxes with equal rows merged, sorted by which columns they miss. `places` gets each row's new position.
  BoxList distinct(Indices& places) const;

  std::size_t dim;
  Vector lower;
  Vector upper;
  Vector counts;
};

}  // namespace bfcopula::detail
