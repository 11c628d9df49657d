// Sums of lines, given the states in one group of SIMD lanes. Every array is laid out as [point][lanes].
#pragma once

#include "aggregation/convolution/state_chunks.hpp"
#include "aggregation/lines/cells.hpp"
#include "numerics/aligned.hpp"

namespace bfcopula::detail {

/// Each cell's probability in each lane.
class CellMasses {
 public:
  explicit CellMasses(const Thresholds& thresholds)
      : dim_(thresholds.dim), below_(thresholds.values.size() * kernels().lanes), above_(below_.size()) {}

  void set(const Chunk& chunk);
  void get(std::size_t line, std::size_t cell, std::size_t cells, double* out) const;

 private:
  std::size_t dim_;
  AlignedVector below_;
  AlignedVector above_;
};

/// One line's law on the lattice, or the part of it that is in some of its cells.
class LaneLine {
 public:
  enum class Cells { all, listed, unclamped };

  explicit LaneLine(std::size_t points) : pmf((points + 1) * kernels().lanes), tail(points * kernels().lanes) {}
  void set(const CellMasses& masses, std::size_t line, const std::vector<LineCell>& cells, double unit, Cells which);

  AlignedVector pmf;
  AlignedVector tail;
  double mass[kMaxLanes] = {};
  /// The points that have mass in some lane.
  std::vector<std::size_t> support;
};

/// A running sum, held by its tail.
class LaneSum {
 public:
  explicit LaneSum(std::size_t points) : tail(points * kernels().lanes), next_(tail.size()) {}
  void reset();
  void add(const LaneLine& line);
  /// The multiplications for the first lanes, each counted by itself so that the total is the same on any CPU.
  double work_to_add(const LaneLine& line, std::size_t states) const;

  AlignedVector tail;
  double mass[kMaxLanes] = {};
  /// Over the top point, in lattice units.
  double excess[kMaxLanes] = {};

 private:
  AlignedVector next_;
  bool empty_ = true;
};

/// The exact law of the listed atoms' sums.
class LaneAtomSums {
 public:
  void run(const AtomSums& plan, const CellMasses& masses, const std::vector<std::vector<LineCell>>& cells, double top);

  Vector pmf;
  double beyond[kMaxLanes] = {};
  /// Over the top, in money.
  double excess[kMaxLanes] = {};
};

}  // namespace bfcopula::detail
