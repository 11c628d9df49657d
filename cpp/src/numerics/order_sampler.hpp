#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "numerics/random.hpp"

namespace bfcopula::detail {

/// Draws uniform order statistics exactly. Up to a moderate degree it uses the table method of Ahrens (1993):
/// strips of equal area cover the density, and one uniform picks a strip and, nearly always, a point under the curve.
class OrderSampler {
 public:
  static constexpr std::size_t kStrips = 512;

  struct Strip {
    double start;
    /// The share of the strip's height that lies wholly under the density.
    double core;
    /// The signed width, over `core`.
    double stretch;
  };

  /// One state's law, or the uniform law.
  struct Source {
    const Strip* strips;
    double origin;
    double direction;
    std::size_t state;
  };

  explicit OrderSampler(std::size_t m);

  Source source(std::size_t state) const;
  Source uniform_source() const { return {strips_.data(), 0, 1, m_}; }

  /// Any further uniforms come from `key`, at this row and column.
  double draw(const Source& from, double uniform, RandomKey key, std::uint64_t row, std::uint64_t column) const {
    const double position = uniform * kStrips;
    const auto index = static_cast<int>(position);
    const Strip& strip = from.strips[index];
    const double height = position - index;
    if (height < strip.core) return from.origin + from.direction * (strip.start + height * strip.stretch);
    return draw_slowly(from, uniform, RowStream(key, row, column << 32));
  }

 private:
  /// A strip's signed width and the density at its inner edge.
  struct Outline {
    double width;
    double height;
  };

  bool lay_strips(std::size_t state, double area, std::size_t& used);
  double relative_density(std::size_t state, double x) const;
  double draw_slowly(const Source& from, double uniform, RowStream stream) const;

  std::size_t m_;
  bool tabled_;
  /// The uniform law's strips, then those of the lower half of the states. The upper half are their mirror images.
  std::vector<Strip> strips_;
  std::vector<Outline> outlines_;
};

}  // namespace bfcopula::detail
