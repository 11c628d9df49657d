#pragma once

#include <string>
#include <vector>

#include "bfcopula/view.hpp"

namespace bfcopula::detail {

/// Years by grades.
using CountTable = MatrixView<const double>;

/// A grade by its name, if the grades have any.
std::string grade_label(const std::vector<std::string>& names, std::size_t grade);
void require_counts(CountTable obligors, CountTable defaults, std::size_t grades,
                    const std::vector<std::string>& names = {});

}  // namespace bfcopula::detail
