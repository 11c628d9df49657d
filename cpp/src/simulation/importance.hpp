// Importance sampling of normal factors: their mean is shifted towards large losses (Glasserman and Li, 2005). Several
// shifts are mixed with the factors' own distribution (Hesterberg, 1995), so one run serves every level and no weight
// is large.
#pragma once

#include <functional>

#include "numerics/random.hpp"

namespace bfcopula::detail {

/// One normal distribution of the factors, in a mixture.
struct Shift {
  double weight;
  /// Above 1 it holds in every direction, and under 1 only in that of the mean.
  double spread;
  Vector mean;
  /// On the defaults of the large names.
  double tilt = 0;
};

using Shifts = std::vector<Shift>;

/// A mixture of normal distributions, each with a tilt.
class Proposal {
 public:
  /// The weights are scaled to a sum of 1.
  explicit Proposal(std::vector<Shift> shifts);
  const std::vector<Shift>& shifts() const { return shifts_; }
  bool is_tilted() const;

  /// The factors of these rows, row-major. `picks` receives each row's shift.
  Vector draw(RandomKey key, RowIndices rows, Indices* picks = nullptr) const;
  /// The path's own density over the mixture's. `log_tilts` has what each shift's tilt adds to its log-density.
  double weight(const double* factors, const double* log_tilts = nullptr) const;

 private:
  std::vector<Shift> shifts_;
};

struct PilotLoss {
  double whole = 0;
  /// The mean losses of the large names that have defaulted.
  double large = 0;
};

/// Each row's loss, for row-major factors. The key is for the rest of the row's randomness.
using LossesOf = std::function<std::vector<PilotLoss>(RandomKey key, const Vector& factors)>;
/// The tilt that gives the large names this mean loss, over weighted rows of factors.
using TiltFor = std::function<double(const Vector& factors, const Vector& weights, double target)>;

/// Finds the shifts from a pilot run, by the cross-entropy method with mixtures (Rubinstein, 1999; Kurtz and Song,
/// 2013).
Proposal fitted_proposal(std::size_t factors, RandomKey key, const LossesOf& losses_of, const TiltFor& tilt_for);

}  // namespace bfcopula::detail
