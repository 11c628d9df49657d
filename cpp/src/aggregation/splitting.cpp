#include "aggregation/splitting.hpp"

#include <tuple>

namespace bfcopula::detail {

namespace {

/// The noise at one size of loss, in lattice units.
struct Blur {
  double spread = 0;
  /// The widest spacing of atoms that the noise could hide.
  double comb = 1;
};

/// Estimates the noise in a loss of x from the names small enough to be part of it, each in proportion to its
/// probability.
class BlurByLoss {
 public:
  explicit BlurByLoss(std::vector<SplitLosses::Loss> losses) {
    std::sort(losses.begin(), losses.end(), [](const SplitLosses::Loss& a, const SplitLosses::Loss& b) {
      return std::tie(a.size, a.probability, a.noise) < std::tie(b.size, b.probability, b.noise);
    });
    Sums sums;
    sums_.push_back(sums);
    for (const auto& [size, probability, noise] : losses) {
      // A stress may have ruled a loss out.
      if (probability == 0) continue;
      sums = {size,
              sums.probability + probability,
              sums.mean + probability * size,
              sums.noise + probability * noise,
              sums.most_noise + noise,
              sums.squares + probability * size * size,
              sums.most_squares + size * size};
      sums_.push_back(sums);
    }
  }

  /// Call it with rising x.
  Blur at(double x) {
    const Sums& sums = up_to(x);
    if (sums.most_noise == 0) return {};
    // Empirical: twice the proportional variance, since the names that default are not quite in proportion.
    const double crowding = x / sums.mean;
    variance_ = std::max(variance_, std::min(sums.most_noise, 2 * crowding * sums.noise));
    Blur blur{std::sqrt(variance_), std::max(1.0, 2.5 * std::sqrt(variance_))};
    // Derived: a comb of spacing d is washed out, to exp(-2 pi^2 / 3), once the names under d vary by d^2 / 3.
    for (; blur.comb > 1; blur.comb *= 0.8) {
      const Sums& small = up_to(0.7 * blur.comb);
      if (std::min(crowding * small.squares, small.most_squares / 4) < square(blur.comb) / 3) break;
    }
    return blur;
  }

  double probability_below_one_unit() const { return up_to(1 - kEpsilon).probability; }

 private:
  /// Over the names up to a size.
  struct Sums {
    double size = 0;
    double probability = 0;
    double mean = 0;
    double noise = 0;
    double most_noise = 0;
    double squares = 0;
    double most_squares = 0;
  };

  const Sums& up_to(double size) const {
    return *(
        std::partition_point(sums_.begin(), sums_.end(), [size](const Sums& entry) { return entry.size <= size; }) - 1);
  }

  std::vector<Sums> sums_;
  double variance_ = 0;
};

}  // namespace

void set_split_errors(const Lattice& lattice, SplitLosses losses, bool simulated, std::vector<TailPoint>& points) {
  BlurByLoss by_loss(std::move(losses.losses));
  // The atom at 0 is no smeared one, so the windows stop short of it.
  const auto tail = [&](std::ptrdiff_t k) {
    const std::ptrdiff_t last = std::ptrdiff_t(points.size()) - (lattice.absorbs ? 2 : 1);
    return points[std::size_t(std::clamp<std::ptrdiff_t>(k, 0, last))].cdf.v;
  };
  Blur blur;
  for (std::ptrdiff_t k = 0, known_to = 0; k < std::ptrdiff_t(points.size()); ++k) {
    if (k >= known_to) {
      known_to = k + 1 + k / 64;
      blur = by_loss.at(std::max(double(known_to) - losses.zero, losses.least_size));
      if (simulated && blur.spread > 0) blur = {0.5, 1};
    }
    if (blur.spread == 0) continue;
    const auto width = static_cast<std::ptrdiff_t>(std::ceil(blur.spread));
    const auto mass = [&](std::ptrdiff_t widths) { return tail(k - widths * width) - tail(k + widths * width); };
    // A smeared atom of mass m shows as a peak of 0.35 m on it, and as a slope of 0.7 m beside it. A smooth
    // distribution has hardly any of either. The constants are empirical, and make each case's bound a little above its
    // true error.
    const double peak = std::abs(mass(1) - mass(3) / 3);
    const double slope = std::abs(tail(k - 2 * width) + tail(k + 2 * width) - 2 * tail(k));
    TailPoint& point = points[std::size_t(k)];
    point.split_error = std::min(mass(3), 2 * peak + slope + 0.1 * (1 + blur.comb) * mass(3) / double(width));
    point.split_excess = 0.55 * blur.spread * mass(2) * lattice.unit;
  }
  const double lost_in_zero = std::min(points[0].cdf.u, by_loss.probability_below_one_unit());
  points[0].split_error = std::max(points[0].split_error, lost_in_zero);
}

}  // namespace bfcopula::detail
