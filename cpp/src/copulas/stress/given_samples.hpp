#pragma once

#include "copulas/conditioning.hpp"

namespace bfcopula::detail {

/// Samples all the columns. `complement` may be empty; otherwise it receives 1 - out, with its own digits.
void sample_given(const Copula& copula, const std::vector<Given>& given, std::uint64_t seed, MatrixView<double> out,
                  MatrixView<double> complement);

/// The thin intervals that stand for two values lie under each, so they miss a rank that one name follows and the other
/// mirrors. Such values become thin intervals that mirror each other.
std::vector<Given> with_mirrors_widened(std::vector<Given> given);

}  // namespace bfcopula::detail
