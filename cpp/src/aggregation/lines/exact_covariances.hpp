#pragma once

#include "aggregation/lines/sum_of_lines.hpp"

namespace bfcopula::detail {

/// Each group's covariance with the sum of the lines, from the latent state of their copula.
std::vector<Measure> exact_covariances(const SumOfLines& lines, const Model& model, const Grouping& groups);

}  // namespace bfcopula::detail
