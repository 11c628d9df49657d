// Ranks, and the sample statistics made of them.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "bfcopula/view.hpp"

namespace bfcopula::detail {

using Names = std::vector<std::string>;

/// One column's rows in rising order, leaving out NaN, with the end of each run of ties.
struct SortedColumn {
  SortedColumn() = default;
  SortedColumn(MatrixView<const double> x, std::size_t column);

  bool has_ties() const { return run_ends.size() < order.size(); }

  /// Calls visit(row, begin, end), where positions begin ... end - 1 hold the values equal to the row's.
  template <class Visit>
  void for_each_row(const Visit& visit) const {
    std::uint32_t begin = 0;
    for (const std::uint32_t end : run_ends) {
      for (std::uint32_t k = begin; k < end; ++k) visit(order[k], begin, end);
      begin = end;
    }
  }

  std::vector<std::uint32_t> order;
  std::vector<std::uint32_t> run_ends;
};

/// Requires two rows or more, no infinity, and two distinct values in every column.
void require_sample(MatrixView<const double> x, const char* argument, const Names& names, bool allow_missing);

/// Kendall's tau-b and Spearman's rho. With NaN, each pair of columns uses the rows that have both.
void sample_kendall(MatrixView<const double> x, MatrixView<double> out, const Names& names = {});
void sample_spearman(MatrixView<const double> x, MatrixView<double> out, const Names& names = {});

/// The share of the sample's rows that are at most each point in every column.
void empirical_cdf(MatrixView<const double> sample, MatrixView<const double> points, Span<double> out);

}  // namespace bfcopula::detail
