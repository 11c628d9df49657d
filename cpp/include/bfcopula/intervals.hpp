#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "bfcopula/copula.hpp"

namespace bfcopula {

struct RankedIntervals;

/// Rows known only to lie in boxes. Equal ends make a point. The ends 0 and 1, or NaN at both, make a missing value.
struct Intervals {
  MatrixView<const double> lower;
  MatrixView<const double> upper;
  /// Late entry: each row was seen only because U > entry in every column. Empty, or from 0 to `lower`.
  MatrixView<const double> entry = {};
  /// The ranking that these rows are from, or null if their margins are known. `RankedIntervals::view` sets it.
  const RankedIntervals* ranks = nullptr;
};

/// Product-limit steps under late entry. A column is seen only where the others have passed their entries too, so the
/// steps are right only for independent columns. Fits and `log_likelihood` correct them for the copula at hand.
struct RankedIntervals {
  /// It points into this object.
  Intervals view() const {
    return {{lower.data(), rows, cols}, {upper.data(), rows, cols}, {entry.data(), rows, cols}, this};
  }

  std::size_t rows = 0;
  std::size_t cols = 0;
  std::vector<double> lower = {};
  std::vector<double> upper = {};
  std::vector<double> entry = {};
  /// Why a margin is doubtful, as when it starts from a handful of rows at risk. Empty if none is.
  std::string caution = {};
};

/// Each value's step of its column's empirical cdf, or of the Kaplan-Meier cdf. `censored` is empty, or is not 0 where
/// a value is only a lower bound; such a value gets all that lies above it. NaN gets the whole of (0, 1).
BFCOPULA_API void rank_intervals(MatrixView<const double> x, MatrixView<const std::uint8_t> censored,
                                 MatrixView<double> lower, MatrixView<double> upper, const Execution& execution = {},
                                 const std::vector<std::string>& names = {});

/// The same for rows that were seen only because x > entry in every column; -infinity is no late entry. The data says
/// nothing of the mass below a column's first entry, which is taken as 0.
BFCOPULA_API RankedIntervals rank_intervals(MatrixView<const double> x, MatrixView<const std::uint8_t> censored,
                                            MatrixView<const double> entry, const Execution& execution = {},
                                            const std::vector<std::string>& names = {});

/// The log of each box's probability over the lengths of its sides. For a point, that is the log-density. Under late
/// entry, the same for the box above the entry is subtracted.
BFCOPULA_API void log_likelihood(const Copula& copula, const Intervals& rows, Span<double> out,
                                 const Execution& execution = {});

}  // namespace bfcopula
