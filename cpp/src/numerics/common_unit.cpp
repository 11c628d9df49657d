#include "numerics/common_unit.hpp"

namespace bfcopula::detail {

double common_unit(const Vector& amounts, double limit, double least) {
  double unit = 0;
  for (const double amount : amounts) {
    if (amount == 0 || amount == unit || amount > limit) continue;
    if (amount < least) return 0;
    if (unit == 0) unit = amount;
    // The continued fraction of amount / unit gives the least factor by which the unit must shrink.
    const double ratio = amount / unit;
    double divisor = 1;
    double earlier = 0;
    for (double rest = ratio - std::floor(ratio); std::abs(ratio * divisor - std::round(ratio * divisor)) > kSnap;) {
      earlier = std::exchange(divisor, std::floor(1 / rest) * divisor + earlier);
      rest = 1 / rest - std::floor(1 / rest);
      if (!(unit / divisor >= least)) return 0;
    }
    unit /= divisor;
  }
  return unit >= least ? unit : 0;
}

double as_written(double amount) {
  // Powers of ten are exact up to the 22nd.
  if (!(std::abs(amount) > 1e-9 && std::abs(amount) < 1e13)) return amount;
  double power = 1;
  while (std::abs(amount) * power < 1e12) power *= 10;
  const double rounded = std::round(amount * power) / power;
  return std::abs(rounded - amount) <= 16 * kEpsilon * std::abs(amount) ? rounded : amount;
}

}  // namespace bfcopula::detail
