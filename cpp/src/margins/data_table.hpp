// The distribution of some data, with weights and fitted tails.
#pragma once

#include "margins/margin_table.hpp"

namespace bfcopula::detail {

struct SeenValue {
  double value;
  double count;
  /// Of all its rows together.
  double weight;
};
/// Rising, and each with some weight.
using SeenValues = std::vector<SeenValue>;

/// Checks the arguments of Margin::from_data.
SeenValues seen_values(const Vector& data, const Vector& counts, const Vector& weights);

/// The generalised Pareto distribution of the distance beyond a threshold, which is one of the values.
struct ParetoTail {
  double threshold;
  double shape;
  double scale;
};
struct ParetoTails {
  std::optional<ParetoTail> lower;
  std::optional<ParetoTail> upper;
};

/// By maximum likelihood. A negative shape would end the support, and make a later observation impossible.
ParetoTails fit_tails(const SeenValues& seen, TailShares shares);

MarginTable data_table(const SeenValues& seen, bool interpolate, const ParetoTails& tails);

}  // namespace bfcopula::detail
