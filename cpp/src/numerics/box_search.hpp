// Maximises a smooth function of a few bounded variables, from its values alone.
#pragma once

#include <functional>

#include "numerics/linalg.hpp"

namespace bfcopula::detail {

using Objective = std::function<double(const Vector&)>;

struct Bounds {
  double low;
  double high;
};

struct BoxMaximum {
  Vector x;
  double value = -kInfinity;
  bool converged = false;
  /// About minus the second derivatives, which help a search of a similar objective. It may be empty.
  Square curvature = {};
};

/// A projected quasi-Newton search, by the BFGS update and central differences. It suits variables of about unit size,
/// and an objective such as a log-likelihood, for which a gain of 1e-8 is nothing.
BoxMaximum maximise_in_box(const Objective& objective, BoxMaximum start, const std::vector<Bounds>& bounds);

}  // namespace bfcopula::detail
