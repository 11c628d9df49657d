// Importance sampling of normal drivers: their mean is shifted towards large losses (Glasserman and Li, 2005). Several
// shifts are mixed with the drivers' own law (Hesterberg, 1995), so one run serves every level and no weight is large.
#pragma once

#include <functional>

#include "numerics/random.hpp"

namespace bfcopula::detail {

/// A mixture of normal laws.
class Proposal {
 public:
  struct Shift {
    double share;
    /// Above 1 it holds in every direction, and under 1 only in that of the mean.
    double spread;
    Vector mean;
  };

  /// The shares are scaled to a sum of 1.
  explicit Proposal(std::vector<Shift> shifts);
  /// From what `flat` gave.
  Proposal(const Vector& flat, std::size_t drivers);
  /// A row of (share, spread, mean) for each shift.
  Vector flat() const;
  const std::vector<Shift>& shifts() const { return shifts_; }

  /// The drivers of these rows, row-major.
  Vector draw(RandomKey key, RowIndices rows) const;
  /// The drivers' own density over the mixture's.
  double weight(const double* drivers) const;

 private:
  std::vector<Shift> shifts_;
};

/// Each row's loss, for row-major drivers. The key is for the rest of the row's randomness.
using LossesOf = std::function<Vector(RandomKey key, const Vector& drivers)>;

/// Finds the shifts from a pilot run, by the cross-entropy method with mixtures (Rubinstein, 1999; Kurtz and Song,
/// 2013).
Proposal fitted_proposal(std::size_t drivers, RandomKey key, const LossesOf& losses_of);

}  // namespace bfcopula::detail
