#pragma once

#include <vector>
#include "bfcopula/export.hpp"

namespace bfcopula::credit {

/// A random recovery, by its quantile function: straight lines through the points (levels, quantiles). Levels rise from
/// 0 to 1, and quantiles rise within [0, 1]. A flat piece is an atom, and a repeated level is a gap.
struct BFCOPULA_API RecoveryLaw {
  /// The law on these values.
  static RecoveryLaw listed(const std::vector<double>& recoveries, const std::vector<double>& probabilities,
                            bool linked = false);
  double mean() const;

  std::vector<double> levels;
  std::vector<double> quantiles;
  /// A name that has defaulted recovers the quantile at U / F, so a deeper default recovers less (Krekel, 2008).
  /// Otherwise its recovery is independent of all else.
  bool linked = false;
};

}  // namespace bfcopula::credit
