#include "margins/compound/lattice_cdf.hpp"

namespace bfcopula::detail {

LatticeCdf::LatticeCdf(const SignedPmf& pmf, double unit, double low, double high, bool is_smooth)
    : unit_(unit), first_(std::int64_t(std::floor(low / unit)) - 10) {
  const std::int64_t end = std::int64_t(std::ceil(high / unit)) + 10;
  const auto mass = [&](std::int64_t point) {
    return point >= pmf.first && point < pmf.end() ? pmf.masses[std::size_t(point - pmf.first)] : 0;
  };
  levels_.resize(std::size_t(end - first_));
  double below = 0;
  for (std::int64_t point = pmf.first; point < std::min(first_, pmf.end()); ++point) below += mass(point);
  for (std::int64_t point = first_; point < end; ++point) levels_[std::size_t(point - first_)].u = below += mass(point);
  double above = pmf.beyond;
  for (std::int64_t point = pmf.end() - 1; point >= std::max(end, pmf.first); --point) above += mass(point);
  for (std::int64_t point = end; point-- > first_;)
    levels_[std::size_t(point - first_)].v = std::exchange(above, above + mass(point));
  for (std::int64_t point = first_; point < end && is_smooth; ++point) {
    // Euler and Maclaurin's terms turn the sum of the masses into the integral of their density.
    const auto step = [&](std::int64_t reach) { return mass(point + reach) - mass(point + 1 - reach); };
    const double change =
        step(1) / 24 - 17 * (step(2) - 3 * step(1)) / 5760 + 367 * (step(3) - 5 * step(2) + 10 * step(1)) / 967680;
    Probability& level = levels_[std::size_t(point - first_)];
    level = {level.u + change, level.v - change};
  }
}

Probability LatticeCdf::at(double x) const {
  const double place = x / unit_ - 0.5 - double(first_);
  const auto first = std::size_t(std::clamp(std::floor(place) - 3, 0.0, double(levels_.size()) - 8));
  const auto weights = lagrange_weights(place - double(first));
  Probability sum{0, 0};
  for (std::size_t j = 0; j < weights.size(); ++j)
    sum = {sum.u + weights[j] * levels_[first + j].u, sum.v + weights[j] * levels_[first + j].v};
  return sum;
}

}  // namespace bfcopula::detail
