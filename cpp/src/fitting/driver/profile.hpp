// The one search over a degree, or over the degrees of freedom.
#pragma once

#include <map>
#include <string>

#include "numerics/quadrature.hpp"

namespace bfcopula::detail {

/// A parameter that is chosen by fitting the others at each of several values: a degree, or the degrees of freedom.
struct ProfiledParameter {
  const char* name;
  bool whole;
  double low;
  double high;
  double value;
  /// If not empty, just these are tried.
  Vector candidates = {};
  /// Why the value is at the end of its search, or nothing.
  std::string edge() const;
  /// Takes the nearest value that may be tried.
  void set_near(double wanted);
};

struct ProfileSearch {
  /// The ratio of the first values tried.
  double stride = 1.5;
  /// For a score that may have several peaks. If it is not 0, the search first walks down and up by that ratio, until
  /// so many values in a row fail to beat the best, or one scores NaN.
  std::size_t patience = 0;
  /// Whether to close in on the best value. A noisy score is not worth that.
  bool refines = true;
};

using ScoreByValue = std::map<double, double>;

/// Starts from the parameter's value, and leaves it at the one with the highest score that was found.
ScoreByValue search_profile(ProfiledParameter& parameter, const ProfileSearch& search, const Function& score);

}  // namespace bfcopula::detail
