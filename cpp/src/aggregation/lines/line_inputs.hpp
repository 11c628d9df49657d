// What a total is made from. Under a stress each line has a new margin, and the sums see only that.
#pragma once

#include "bfcopula/stress.hpp"
#include "copulas/model.hpp"
#include "margins/margin_table.hpp"

namespace bfcopula::detail {

struct LineInputs {
  LineInputs(const Copula& given_copula, const std::vector<Margin>& given_margins, const Vector& given_weights,
             Stress given_stress);

  /// Tabulates `stressed_margins`, which is dear, so that a refusal of the options can come first.
  void stress_margins();
  /// The copula that joins `stressed_margins`, for an exact sum.
  Copula copula_of_ranks() const;

  /// The arguments of the call, with a margin and a weight for each column.
  Copula copula;
  std::vector<Margin> margins;
  Vector weights;
  Stress stress;
  /// The copula's columns given the stress. Their quantiles under `margins` are the lines.
  Copula model;
  /// Each column's distribution given the stress.
  std::vector<Margin> stressed_margins;
};

}  // namespace bfcopula::detail
