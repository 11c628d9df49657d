#pragma once

#include "bfcopula/stress.hpp"
#include "copulas/model.hpp"

namespace bfcopula::detail {

/// The copula itself for an empty stress. Otherwise the conditional distribution of its columns, with the same names
/// and on the same scale, so that its margins are not uniform: see Model::margins. It serves sums alone.
Copula stressed(const Copula& copula, const Stress& stress);

}  // namespace bfcopula::detail
