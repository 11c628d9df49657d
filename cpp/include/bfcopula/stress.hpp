// What a stressed distribution is conditional on.
#pragma once

#include <cstddef>
#include <limits>
#include <optional>
#include <string>
#include <vector>

namespace bfcopula {

/// A column or a factor lies in (lower, upper] on the uniform scale, or equals them where they are the same.
struct StressRange {
  /// As the `index` of a factor: each factor that the model has.
  static constexpr std::size_t kEveryFactor = std::numeric_limits<std::size_t>::max();

  std::size_t index = 0;
  double lower = 0;
  double upper = 1;
  /// 1 - lower and 1 - upper, for ends so near 1 that they have lost their digits.
  std::optional<double> lower_complement = {};
  std::optional<double> upper_complement = {};
  /// What messages call a factor, in place of its index.
  std::string label = {};
};

/// The default is no stress.
struct Stress {
  bool empty() const { return columns.empty() && factors.empty(); }

  std::vector<StressRange> columns = {};
  /// A low factor means low columns, where their loadings are positive.
  std::vector<StressRange> factors = {};
};

}  // namespace bfcopula
