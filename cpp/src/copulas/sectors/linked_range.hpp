#pragma once

#include <array>

#include "copulas/conditioning.hpp"
#include "copulas/frechet/links.hpp"

namespace bfcopula::detail {

/// Exact draws of a Bernstein Fréchet name within a range, given its factor's cell. Strips of the range hold the
/// density between a floor and a ceiling, and one uniform nearly always picks a point under a floor.
class LinkedRange {
 public:
  /// Empirical: past this, the density is too steep within a strip.
  static constexpr std::size_t kLargestDegree = 500;

  LinkedRange(const Links& links, std::size_t degree, const Given& range);

  /// A draw for each of these cells, which starts with its level and takes any more from its row's stream, from
  /// `first_draw` on. NaN where many tries all fail.
  Vector draw(const Indices& cells, const double* levels, RandomKey key, RowIndices rows, std::uint64_t first_draw);

 private:
  static constexpr std::size_t kStrips = 32;

  struct Outline {
    std::array<double, kStrips> floors;
    std::array<double, kStrips> ceilings;
    /// Running sums of the floors, and then of what the ceilings add.
    std::array<double, 2 * kStrips + 1> sums;
  };
  Outline outline_of(std::size_t cell) const;
  /// The point at this height of the running sums, or NaN if it is not kept.
  double point_at(std::size_t cell, double target, std::size_t piece, RowStream& stream) const;
  Probability at(double strips) const { return part_way(range_.lower, range_.upper, strips / kStrips); }

  const Links& links_;
  std::size_t degree_;
  Given range_;
  /// Each order statistic's density, as [edge][cell].
  Vector densities_;
  /// By cell, built on first use.
  std::vector<std::unique_ptr<Outline>> outlines_;
};

}  // namespace bfcopula::detail
