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
  /// As the copula's own, but all is in the margins' units, and an interval's end may be infinite. A value that lies on
  /// an atom fixes only an interval of ranks.
  void conditional_cdf(std::size_t column, MatrixView<const double> x, const Conditions& given, MatrixView<double> out,
                       MatrixView<double> error = {}, const Execution& execution = {}) const;
  void conditional_ppf(std::size_t column, MatrixView<const double> q, const Conditions& given, MatrixView<double> out,
                       MatrixView<double> error = {}, const Execution& execution = {}) const;
  /// One value for each scenario. It may be infinite, or NaN if both tails are too heavy.
  void conditional_mean(std::size_t column, const Conditions& given, Span<double> out, Span<double> error = {},
                        const Execution& execution = {}) const;

  Copula copula;
  std::vector<Margin> margins;
};

/// Read what Python's JointDistribution saves. They throw FileError, FormatError, or Unsupported for a SciPy margin
/// that C++ does not hold; the message lists those that it does.
BFCOPULA_API JointDistribution joint_from_json(std::string_view text);
BFCOPULA_API JointDistribution load_joint(const std::filesystem::path& path);

}  // namespace bfcopula
