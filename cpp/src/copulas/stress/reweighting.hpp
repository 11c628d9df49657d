#pragma once

#include "copulas/conditioning.hpp"

namespace bfcopula::detail {

struct Reweighted {
  /// It has no parts if no state allows what is given.
  Latent latent;
  /// The logs of the sum of the new weights before they were scaled to 1, under the rule and under its check.
  StateSum log_evidence;
  /// The log of the largest likelihood in any state.
  double log_peak = -kInfinity;
};

/// The base's states given these columns, as one rule gives them. `prior` is as for GivenLatent. Nodes that hold less
/// than `negligible` in all are left out; the truncated mass is still the base's own.
Reweighted reweighted(const Model& base, const std::vector<Given>& given, const Vector& prior,
                      const Thresholds& thresholds, const Resolution& resolution, double negligible);

}  // namespace bfcopula::detail
