// The rearrangement algorithm (Embrechts, Puccetti and Rüschendorf, 2013).
#pragma once

#include <cstdint>

#include "insurance/bounds/tail_part.hpp"

namespace bfcopula::detail {

/// Equally likely rows, each with one cell of depths from every part. A cell counts at its least value, so some
/// coupling keeps every sum at or above the least row's.
class Arrangement {
 public:
  /// One row. Values are measured from each part's least, and none need count for more than `room`.
  Arrangement(const TailParts& parts, double room);

  std::size_t rows() const { return sums_.size(); }
  /// Each cell's range of depths.
  double cell_width() const { return width_; }
  double least_sum() const { return *std::min_element(sums_.begin(), sums_.end()); }
  /// The rows whose sums are under this, and the least sum of the others.
  std::pair<std::vector<std::uint32_t>, double> rows_under(double sum) const;

  /// Just these rows, each split into 2^bits. With `at_tops`, the cells count at their greatest values.
  Arrangement split(const std::vector<std::uint32_t>& chosen, int bits, bool at_tops = false) const;
  /// Orders each column against the sum of the others, until the least sum reaches `target` or gains under `step`.
  void rearrange(double target, double step);

 private:
  struct Column {
    /// Each cell's number, from the deepest, and its value. Both rise.
    std::vector<std::uint64_t> cells;
    Vector values;
    /// Each row's place in those.
    std::vector<std::uint32_t> places;
  };
  void add_up();

  const TailParts* parts_;
  double room_;
  double width_ = 1;
  std::vector<Column> columns_;
  Vector sums_;
};

}  // namespace bfcopula::detail
