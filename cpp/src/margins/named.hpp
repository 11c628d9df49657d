// The common distributions, by SciPy's names and parameters, so that C++ can read the margins that Python saved.
#pragma once

#include <map>
#include <string>

#include "bfcopula/margin.hpp"

namespace bfcopula::detail {

using NamedParameters = std::map<std::string, double>;

/// Throws Unsupported for a name that is not known here, and InvalidArgument for wrong parameters.
Margin named_margin(const std::string& name, NamedParameters parameters);

}  // namespace bfcopula::detail
