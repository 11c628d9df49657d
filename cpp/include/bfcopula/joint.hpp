#pragma once

#include <filesystem>
#include <string_view>
#include <vector>

#include "bfcopula/risk_distribution.hpp"

namespace bfcopula {

/// A copula, with a margin for each of its columns.
struct BFCOPULA_API JointDistribution {
  /// The distribution of minus the sum of holdings[i] X_i: what a portfolio loses, if X holds its assets' returns.
  /// The stress is on the uniform scale, to which Margin::cdf takes a return.
  Total portfolio_loss(const std::vector<double>& holdings, const PricingOptions& options = kTotalOptions,
                       const Execution& execution = {}, const Stress& stress = {}) const;

  Copula copula;
  std::vector<Margin> margins;
};

/// Read what Python's JointDistribution saves. They throw FileError, FormatError, or Unsupported for a SciPy margin
/// that C++ does not hold; the message lists those that it does.
BFCOPULA_API JointDistribution joint_from_json(std::string_view text);
BFCOPULA_API JointDistribution load_joint(const std::filesystem::path& path);

}  // namespace bfcopula
