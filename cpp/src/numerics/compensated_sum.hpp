#pragma once

#include <cmath>

namespace bfcopula::detail {

/// A sum that also keeps each addition's rounding error, so that its accuracy does not fall with the number of terms.
class CompensatedSum {
 public:
  void add(double term) {
    const double next = sum_ + term;
    const double added = next - sum_;
    lost_ += (sum_ - (next - added)) + (term - added);
    sum_ = next;
  }
  double value() const { return std::isfinite(sum_) ? sum_ + lost_ : sum_; }

 private:
  double sum_ = 0;
  double lost_ = 0;
};

}  // namespace bfcopula::detail
