#pragma once

#include <cstddef>
#include <vector>

#include "numerics/kernels.hpp"
#include "numerics/random.hpp"

namespace bfcopula::detail {

/// Draws uniform order statistics exactly. Up to a moderate degree it uses the table method of Ahrens (1993):
/// strips of equal area cover the density, and one uniform picks a strip and, nearly always, a point under the curve.
class OrderSampler {
 public:
  explicit OrderSampler(std::size_t m);

  /// The uniform law's strips, then those of the lower half of the states. The upper half are their mirror images.
  const Strip* strips() const { return strips_.data(); }
  /// Where a state's strips start.
  std::size_t table(std::size_t state) const { return (1 + (tabled_ ? std::min(state, m_ - 1 - state) : 0)) * kStrips; }
  bool is_mirrored(std::size_t state) const { return state > m_ - 1 - state; }

  /// A draw from the state, or from its mirror image, that starts with this uniform. Any more come from the stream.
  double draw(std::size_t state, bool mirror_image, double uniform, RowStream& stream) const;

 private:
  static constexpr std::size_t kStrips = 1 << kStripBits;

  /// A strip's signed width and the density at its inner edge.
  struct Outline {
    double width;
    double height;
  };

  bool lay_strips(std::size_t state, double area, std::size_t& used);
  double relative_density(std::size_t state, double x) const;

  std::size_t m_;
  bool tabled_;
  std::vector<Strip> strips_;
  std::vector<Outline> outlines_;
};

}  // namespace bfcopula::detail
