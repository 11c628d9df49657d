// What a total inherits from margins that are themselves estimates, such as compounds and sub-totals. A line's error
// moves its quantiles, and the total moves by no more than the sum of those moves, whatever the copula. The moves are
// means over bands of levels, so an error that is confined to one place also counts as a share of the tail.
#pragma once

#include "margins/margin_table.hpp"

namespace bfcopula::detail {

class InheritedErrors {
 public:
  /// `given` has the margins before any weight or stress.
  InheritedErrors(const std::vector<Margin>& lines, const std::vector<Margin>& given);

  bool is_empty() const { return estimated_.empty(); }
  /// `tail` is the total's probability beyond the place in question, and `density` its density there, without atoms.
  double in_quantile(double tail) const;
  double in_tail(double tail, double density) const;
  double in_layer(double tail, double limit) const;
  /// These add to each line's error: of its part of a shortfall or a value at risk, and of its covariance with the
  /// total.
  void add_to_parts(Probability level, bool in_shortfall, Vector& errors) const;
  void add_to_covariances(const std::vector<Estimate>& variances, Vector& errors) const;

 private:
  /// A line's band j holds the levels whose smaller tail is from 2^-(j + 2) to 2^-(j + 1).
  struct Band {
    /// The largest over this band and those further in: of the mean move of the quantile, and of the relative error.
    double move = 0;
    double relative = 0;
    /// The largest absolute error over the bands further out.
    double absolute = 0;
    /// The line's share of all the lines' distances from their medians.
    double weight = 0;
  };
  struct EstimatedLine {
    const Band& at(double tail) const;
    /// The error of its mean over the highest totals, times their probability.
    double over_tail(double tail, double limit) const;

    std::size_t column;
    Margin margin;
    std::vector<Band> bands;
    /// In the lower tail, which the total's upper one hardly depends on.
    double absolute_below = 0;
  };

  std::vector<EstimatedLine> estimated_;
};

}  // namespace bfcopula::detail
