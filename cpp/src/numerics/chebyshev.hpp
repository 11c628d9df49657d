// The discrete Chebyshev transform: from a function's values at the Chebyshev points to its series.
#pragma once

#include <cstdint>

#include "numerics/probability.hpp"

namespace bfcopula::detail {

class ChebyshevTransform {
 public:
  /// The extrema include both ends of the interval, and the roots neither.
  enum class Nodes { extrema, roots };

  explicit ChebyshevTransform(std::size_t degree, Nodes nodes = Nodes::extrema)
      : degree_(degree), offset_(nodes == Nodes::roots ? 1 : 0), cosines_(4 * (degree + offset_)) {
    for (std::size_t k = 0; k < cosines_.size(); ++k) cosines_[k] = std::cos(kPi * double(k) / double(2 * steps()));
  }

  /// The number of points, and of coefficients.
  std::size_t size() const { return degree_ + 1; }
  /// The points rise. This gives one as a fraction of the interval, which keeps its digits near the start.
  double fraction(std::size_t point) const {
    return square(std::sin(kPi * double(2 * point + offset_) / double(4 * steps())));
  }
  /// The weight of a point's value in a coefficient.
  double weight(std::size_t order, std::size_t point) const {
    return scale(order) * term(order, point) / double(steps());
  }
  double coefficient(std::size_t order, const double* values) const {
    double sum = 0;
    for (std::size_t point = size(); point-- > 0;) sum += values[point] * term(order, point);
    return sum * (scale(order) / double(steps()));
  }

 private:
  std::size_t steps() const { return degree_ + offset_; }
  double scale(std::size_t order) const { return order == 0 || order == steps() ? 1 : 2; }
  double term(std::size_t order, std::size_t point) const {
    const bool is_end = offset_ == 0 && (point == 0 || point == degree_);
    // A division of 32 bits is the quicker.
    const auto angle = std::uint32_t(order * (2 * (degree_ - point) + offset_));
    return (is_end ? 0.5 : 1) * cosines_[angle % std::uint32_t(cosines_.size())];
  }

  std::size_t degree_;
  std::size_t offset_;
  Vector cosines_;
};

}  // namespace bfcopula::detail
