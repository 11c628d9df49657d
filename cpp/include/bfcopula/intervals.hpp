#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "bfcopula/copula.hpp"

namespace bfcopula {

/// Rows known only to lie in boxes. Equal ends make a point. The ends 0 and 1, or NaN at both, make a missing value.
struct Intervals {
  MatrixView<const double> lower;
  MatrixView<const double> upper;
};

/// Each value's step of its column's empirical cdf, or of the Kaplan-Meier cdf. `censored` is empty, or is not 0 where
/// a value is only a lower bound; such a value gets all that lies above it. NaN gets the whole of (0, 1).
BFCOPULA_API void rank_intervals(MatrixView<const double> x, MatrixView<const std::uint8_t> censored,
                                 MatrixView<double> lower, MatrixView<double> upper, const Execution& execution = {},
                                 const std::vector<std::string>& names = {});

/// The log of each box's probability over the lengths of its sides. For a point, that is the log-density.
BFCOPULA_API void log_likelihood(const Copula& copula, const Intervals& rows, Span<double> out,
                                 const Execution& execution = {});

}  // namespace bfcopula
