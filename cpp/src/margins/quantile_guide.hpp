#pragma once

#include <cstdint>

#include "margins/margin_table.hpp"

namespace bfcopula::detail {

/// Quantiles of many levels, from a guide to the pieces (Chen and Asau, 1974) and a compact copy of them.
class QuantileGuide {
 public:
  explicit QuantileGuide(const MarginTable& margin);

  /// For a level strictly inside (0, 1).
  double operator()(double level) const {
    const Knot* knot = &knots_[guide_[std::size_t(static_cast<int>(level * cells_))]];
    // Most cells of the guide hold at most one knot, and a branch on it would often be guessed wrongly.
    knot += level > knot->end ? 1 : 0;
    while (level > knot->end) ++knot;
    if (std::isnan(knot->slope)) return curved(std::size_t(knot - knots_.data()), level);
    return knot->from + knot->slope * std::max(level - knot->start, 0.0);
  }

 private:
  /// A piece, whose slope is NaN if it is curved.
  struct Knot {
    double start;
    double end;
    double from;
    double slope;
  };
  double curved(std::size_t piece, double level) const;

  const MarginTable& margin_;
  std::vector<Knot> knots_;
  std::vector<std::uint32_t> guide_;
  double cells_;
};

}  // namespace bfcopula::detail
