// A run of rows for the Bernstein Fréchet EM step, with the distinct intervals among them.
#pragma once

#include "fitting/driver/observations.hpp"
#include "numerics/simd/frechet_sides.hpp"

namespace bfcopula::detail {

/// An interval's factor is that of a point, with each state's density replaced by its mean over the interval.
class SlabSides {
 public:
  /// Of `count` rows from `first`. Their intervals become NaN in `u`, which holds all the rows.
  SlabSides(const Observations& rows, std::size_t first, std::size_t count, double* u);

  std::size_t size() const { return sides_.size(); }
  /// Sets the factors for these (positive, negative, independent) weights, and clears the shares.
  void prepare(const Vector& weights, std::size_t m);
  /// For the kernel, from this row of the slab on.
  FrechetSides from_row(std::size_t row) {
    return {&starts_[row], list_.data(), stride_, factors_.data(), shares_.data(), scratch_.data()};
  }
  /// Adds the expected count of each link under these weights, from the shares that the kernel left.
  void count_links(const Vector& weights, double* counts) const;

 private:
  struct Interval {
    std::size_t column;
    Probability lower;
    Probability upper;
  };

  std::vector<Interval> sides_;
  std::vector<std::uint32_t> starts_{0};
  std::vector<std::uint32_t> list_;
  std::size_t m_ = 0;
  std::size_t stride_ = 0;
  /// These three are [side][stride], in the kernel's order of states.
  Vector means_;
  Vector factors_;
  Vector shares_;
  Vector scratch_;
};

}  // namespace bfcopula::detail
