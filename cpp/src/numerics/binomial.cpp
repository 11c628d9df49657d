#include "numerics/binomial.hpp"

#include "numerics/special.hpp"

namespace bfcopula::detail {

namespace {

/// Fills out[0..last] with a unimodal law, working outwards from its mode so that nothing overflows.
/// ratio(j) is the pair (numerator, denominator) of out[j + 1] / out[j].
template <class Ratio>
void fill_from_mode(std::size_t last, std::size_t mode, const Ratio& ratio, double* out) {
  constexpr double kVanished = 1e-320;
  std::fill_n(out, last + 1, 0.0);
  double total = out[mode] = 1;
  std::size_t high = mode;
  for (double term = 1; high < last && term > kVanished; total += out[++high] = term) {
    const auto [top, bottom] = ratio(double(high));
    term *= top / bottom;
  }
  std::size_t low = mode;
  for (double term = 1; low > 0 && term > kVanished; total += out[--low] = term) {
    const auto [top, bottom] = ratio(double(low - 1));
    term *= bottom / top;
  }
  const double scale = 1 / total;
  for (std::size_t j = low; j <= high; ++j) out[j] *= scale;
}

/// A number with twice a double's digits (Dekker, 1971).
struct TwoDoubles {
  /// What rounding takes from x times a whole number under 2^26.
  static double product_error(double x, double whole) {
    const double spread = x * (0x1p27 + 1);
    const double head = spread - (spread - x);
    return (head * whole - x * whole) + (x - head) * whole;
  }

  /// Multiplies by a ratio of such whole numbers.
  void scale(double top, double bottom) {
    const double product = high * top;
    const double quotient = product / bottom;
    const double remainder = (product - quotient * bottom) - product_error(quotient, bottom);
    const double rest = (remainder + product_error(high, top) + low * top) / bottom;
    high = quotient + rest;
    low = rest - (high - quotient);
  }

  double high = 1;
  double low = 0;
};

}  // namespace

void binomial_terms(std::size_t trials, Probability x, double* out) {
  const auto n = double(trials);
  const auto mode = std::min(trials, static_cast<std::size_t>((n + 1) * x.u));
  fill_from_mode(trials, mode, [&](double j) { return std::pair{(n - j) * x.u, (j + 1) * x.v}; }, out);
}

void order_densities(std::size_t m, Probability x, double* out) {
  binomial_terms(m - 1, x, out);
  for (std::size_t k = 0; k < m; ++k) out[k] *= double(m);
}

void order_slopes(std::size_t m, Probability x, double* out) {
  out[m - 1] = 0;
  if (m == 1) return;
  order_densities(m - 1, x, out);
  for (std::size_t k = m; k-- > 0;) out[k] = double(m) * ((k > 0 ? out[k - 1] : 0) - out[k]);
}

void order_cdfs(std::size_t m, Probability x, double* below, double* above) {
  binomial_terms(m, x, above);
  double tail = 0;
  for (std::size_t k = m; k-- > 0;) below[k] = tail += above[k + 1];
  for (std::size_t k = 1; k < m; ++k) above[k] += above[k - 1];
  for (std::size_t k = 0; k < m; ++k) {
    if (below[k] < above[k]) {
      above[k] = 1 - below[k];
    } else {
      below[k] = 1 - above[k];
    }
  }
}

void order_cdfs(std::size_t m, const std::vector<Probability>& points, double* below, double* above) {
  constexpr std::size_t kGroup = 4;
  constexpr std::size_t kLargestGroupedDegree = 100;
  if (m > kLargestGroupedDegree) {
    for (std::size_t k = 0; k < points.size(); ++k) order_cdfs(m, points[k], below + k * (m + 1), above + k * (m + 1));
    return;
  }
  double ratios[kLargestGroupedDegree];
  for (std::size_t j = 0; j < m; ++j) ratios[j] = double(m - j) / double(j + 1);
  // Each point is reflected to lie under 1/2, so that its terms, which start at 1, stay under 2^m.
  double terms[kLargestGroupedDegree + 1][kGroup];
  double heads[kLargestGroupedDegree + 1][kGroup];
  for (std::size_t first = 0; first < points.size(); first += kGroup) {
    double odds[kGroup];
    for (std::size_t g = 0; g < kGroup; ++g) {
      const Probability x = points[std::min(first + g, points.size() - 1)];
      odds[g] = std::min(x.u, x.v) / std::max(x.u, x.v);
      terms[0][g] = heads[0][g] = 1;
    }
    for (std::size_t j = 0; j < m; ++j) {
      for (std::size_t g = 0; g < kGroup; ++g) {
        terms[j + 1][g] = terms[j][g] * (odds[g] * ratios[j]);
        heads[j + 1][g] = heads[j][g] + terms[j + 1][g];
      }
    }
    for (std::size_t g = 0; g < std::min(kGroup, points.size() - first); ++g) {
      const bool reflected = points[first + g].u > points[first + g].v;
      double* const by_tail = (reflected ? above : below) + (first + g) * (m + 1);
      double* const by_head = (reflected ? below : above) + (first + g) * (m + 1);
      const double scale = 1 / heads[m][g];
      double tail = 0;
      for (std::size_t k = m; k-- > 0;) {
        tail += terms[k + 1][g];
        const bool is_rare = tail < heads[k][g];
        const double smaller = (is_rare ? tail : heads[k][g]) * scale;
        by_tail[reflected ? m - 1 - k : k] = is_rare ? smaller : 1 - smaller;
        by_head[reflected ? m - 1 - k : k] = is_rare ? 1 - smaller : smaller;
      }
    }
  }
}

double order_log_density(std::size_t m, std::size_t state, Probability x) {
  const auto lower = double(state);
  const auto upper = double(m - 1 - state);
  return log_gamma(double(m) + 1) - log_gamma(lower + 1) - log_gamma(upper + 1) + (lower > 0 ? lower * x.log() : 0) +
         (upper > 0 ? upper * x.flipped().log() : 0);
}

Vector binomial_coefficients(std::size_t trials, int shift) {
  Vector out(trials + 1);
  TwoDoubles coefficient;
  for (std::size_t j = 0; 2 * j <= trials; ++j) {
    out[j] = out[trials - j] = std::ldexp(coefficient.high, shift);
    coefficient.scale(double(trials - j), double(j + 1));
    if (coefficient.high < 0x1p500) continue;
    coefficient = {coefficient.high * 0x1p-500, coefficient.low * 0x1p-500};
    shift += 500;
  }
  return out;
}

void order_signs(std::size_t m, std::size_t state, double* out) {
  // The number of one copy's uniforms below the other copy's order statistic is beta-binomial.
  const auto n = double(m);
  const auto k = double(state);
  Vector count(m + 1);
  fill_from_mode(
      m, state, [&](double j) { return std::pair{(n - j) * (j + k + 1), (j + 1) * (2 * n - j - k - 1)}; },
      count.data());
  double at_most = 0;
  for (std::size_t l = 0; l < m; ++l) out[l] = 2 * (at_most += count[l]) - 1;
}

}  // namespace bfcopula::detail
