// Couplings of given margins: by a copula, and the extreme ones.
#pragma once

#include <cstdint>
#include <vector>

#include "bfcopula/copula.hpp"
#include "bfcopula/margin.hpp"
#include "bfcopula/pricing.hpp"

namespace bfcopula {

/// Each column of `samples` keeps its values, and takes the ranks that it has in the seed's sample of the copula (Iman
/// and Conover, 1982). `out` has the same shape, and may be `samples` itself.
BFCOPULA_API void reorder(const Copula& copula, MatrixView<const double> samples, MatrixView<double> out,
                          std::uint64_t seed, const Execution& execution = {});

}  // namespace bfcopula

namespace bfcopula::insurance {

/// The true bound lies within `error` of each value. One that is not `resolved` has an error above the tolerance.
struct ValueAtRiskBounds {
  Measure best;
  Measure worst;
};

inline constexpr double kBoundsTolerance = 1e-3;

/// The least and the greatest value at risk that any copula gives the sum of these margins. `tol` is the error to aim
/// at, as a share of each bound, or of a typical margin's interquartile range if that is larger.
BFCOPULA_API ValueAtRiskBounds value_at_risk_bounds(const std::vector<Margin>& margins, double level,
                                                    double tol = kBoundsTolerance, const Execution& execution = {});

}  // namespace bfcopula::insurance
