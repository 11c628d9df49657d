#include "numerics/order_sampler.hpp"

#include "numerics/binomial.hpp"

namespace bfcopula::detail {

namespace {

constexpr std::size_t kLargestTabledDegree = 200;

double whole_power(double base, std::size_t exponent) {
  double result = 1;
  for (; exponent != 0; exponent /= 2, base *= base) {
    if (exponent % 2 == 1) result *= base;
  }
  return result;
}

}  // namespace

OrderSampler::OrderSampler(std::size_t m) : m_(m), tabled_(m >= 2 && m <= kLargestTabledDegree) {
  // Without tables, every state shares one set of empty strips, which sends each draw the slow way.
  const std::size_t tables = 1 + (tabled_ ? (m + 1) / 2 : 1);
  strips_.resize(tables * kStrips);
  outlines_.resize(tables * kStrips);
  for (std::size_t j = 0; j < kStrips; ++j) strips_[j] = {double(j) / kStrips, 1, 1.0 / kStrips};
  // Plain arithmetic lays the same strips under any C library.
  const Vector binomials = tabled_ ? binomial_coefficients(m - 1, 0) : Vector();
  for (std::size_t state = 0; tabled_ && state + 1 < tables; ++state) {
    const double mass = 1 / (double(m) * binomials[state]);
    std::size_t used = kStrips - 6;
    for (double area = mass / double(used); !lay_strips(state, area, used);) area *= double(used + 1) / kStrips;
  }
}

double OrderSampler::relative_density(std::size_t state, double x) const {
  return x < 0 || x > 1 ? 0 : whole_power(x, state) * whole_power(1 - x, m_ - 1 - state);
}

bool OrderSampler::lay_strips(std::size_t state, double area, std::size_t& used) {
  const std::size_t table = (1 + state) * kStrips;
  std::fill_n(&strips_[table], kStrips, Strip{});
  std::fill_n(&outlines_[table], kStrips, Outline{});
  const double mode = double(state) / double(m_ - 1);
  used = 0;
  for (const double direction : {-1.0, 1.0}) {
    if (direction < 0 && state == 0) continue;
    double edge = mode;
    for (double height = relative_density(state, edge); height > 0; ++used) {
      const double width = direction * area / height;
      const double outer = relative_density(state, edge + width);
      if (used < kStrips) {
        strips_[table + used] = {edge, outer / height, outer > 0 ? width * height / outer : 0};
        outlines_[table + used] = {width, height};
      }
      edge += width;
      height = outer;
    }
  }
  return used <= kStrips;
}

double OrderSampler::draw(std::size_t state, bool mirror_image, double uniform, RowStream& stream) const {
  const std::size_t lower = std::min(state, m_ - 1 - state);
  const auto placed = [&](double x) { return is_mirrored(state) != mirror_image ? 1 - x : x; };
  if (!tabled_) return placed(stream.beta(double(lower + 1), double(m_ - lower)));
  for (;; uniform = stream.uniform()) {
    const auto index = static_cast<std::size_t>(uniform * kStrips);
    const double height = uniform * kStrips - double(index);
    const Strip& strip = strips_[table(state) + index];
    if (height < strip.core) return placed(strip.start + height * strip.stretch);
    const Outline& outline = outlines_[table(state) + index];
    if (outline.width == 0) continue;
    const double x = strip.start + stream.uniform() * outline.width;
    if (height * outline.height < relative_density(lower, x)) return placed(x);
  }
}

}  // namespace bfcopula::detail
