// Reads a smooth distribution's cdf off the masses that it has on a lattice.
#pragma once

#include "margins/compound/signed_pmf.hpp"

namespace bfcopula::detail {

class LatticeCdf {
 public:
  /// For arguments from `low` to `high`. A distribution that is not `is_smooth` lies on the points themselves.
  LatticeCdf(const SignedPmf& pmf, double unit, double low, double high, bool is_smooth = true);
  LatticeCdf() = default;

  /// The mass at or below x, and above it. They need not add up to 1.
  Probability at(double x) const;
  /// The same halfway from a point to the next.
  Probability after(std::int64_t point) const { return levels_[std::size_t(point - first_)]; }

 private:
  double unit_ = 1;
  std::int64_t first_ = 0;
  std::vector<Probability> levels_;
};

}  // namespace bfcopula::detail
