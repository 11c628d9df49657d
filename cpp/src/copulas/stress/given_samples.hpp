#pragma once

#include "copulas/conditioning.hpp"

namespace bfcopula::detail {

/// Samples all the columns. `complement` may be empty; otherwise it receives 1 - out, with its own digits.
void sample_given(const Copula& copula, const std::vector<Given>& given, std::uint64_t seed, MatrixView<double> out,
                  MatrixView<double> complement);

}  // namespace bfcopula::detail
