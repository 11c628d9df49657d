#pragma once

#include "copulas/conditioning.hpp"

namespace bfcopula::detail {

/// Any copula given some columns. Its rows come from its conditional distributions, as those of conditional_rvs do.
Copula given_by_walk(const Copula& copula, std::vector<Given> given);

}  // namespace bfcopula::detail
