// Sampling the Bernstein Fréchet copula and inverting its Rosenblatt transform, with one row in each lane.
// Both do the common case without branches, and leave the rest to the general code.
#pragma once

#include "numerics/simd/frechet.hpp"
#include "numerics/simd/uniforms.hpp"

namespace bfcopula::detail::BFCOPULA_LEVEL {

/// What one column's random words say, for a group of rows. The draw is origin + sign (the point in the strip).
struct Picks {
  double height[WordGroup::size];
  double origin[WordGroup::size];
  double sign[WordGroup::size];
  std::uint64_t strip[WordGroup::size];

  void read(const FrechetDraws& task, size_t column, size_t first, const WordGroup& words) {
    const Batch rounder(0x1p52);
    const auto whole = [&](const Words& small) {
      return same_bits<Batch>(small | same_bits<Words>(rounder)) - rounder;
    };
    const Batch same_cut(task.positive[column] * kPickLevels);
    const Batch linked_cut((task.positive[column] + task.negative[column]) * kPickLevels);
    for (size_t b = 0, r = first; b < 4 && r < task.count; ++b, r += kLanes) {
      const Batch pick = whole(words.part[b] & Words(kPickLevels - 1));
      const Mask same = pick < same_cut;
      const Mask linked = pick < linked_cut;
      const Mask undecided = (same & (pick + Batch(1.0) > same_cut)) | (linked & (pick + Batch(1.0) > linked_cut));
      const Batch own = whole(words.part[b] >> (64 - kStripBits));
      const Batch table = xsimd::select(linked, load_some(task.tables + r, task.count - r, 0), Batch(0.0));
      (same_bits<Words>(table + own + rounder) & Words(0xFFFFFFFF)).store_unaligned(strip + b * kLanes);
      // No strip's core is as high as 2.
      store(height + b * kLanes,
            xsimd::select(undecided, Batch(2.0), xsimd::fma(to_uniform(words.part[b]), Batch(1 << kStripBits), -own)));
      const Batch direction = load_some(task.directions + r, task.count - r, 1);
      const Batch turn = xsimd::select(same, direction, xsimd::select(linked, -direction, Batch(1.0)));
      store(sign + b * kLanes, turn);
      store(origin + b * kLanes, xsimd::fma(turn, Batch(-0.5), Batch(0.5)));
    }
  }
};

inline size_t frechet_draws(const FrechetDraws& task) {
  const size_t dim = task.dim;
  const Strip* const strips = task.strips;
  double* const out = task.out;
  std::uint32_t* undone = task.undone;
  for (size_t first = 0; first < task.count; first += WordGroup::size) {
    const size_t here = least(WordGroup::size, task.count - first);
    for (size_t pair = 0; pair < dim; pair += 2) {
      WordGroup even = WordGroup::load(task.rows + first, here);
      WordGroup odd(pair / 2);
      threefry(task.key, even, odd);
      Picks picks[2];
      picks[0].read(task, pair, first, even);
      if (pair + 1 < dim) picks[1].read(task, pair + 1, first, odd);
      for (size_t side = 0; side < least(2, dim - pair); ++side) {
        const Picks& own = picks[side];
        for (size_t r = 0, place = first * dim + pair + side; r < here; ++r, place += dim) {
          const Strip& strip = strips[own.strip[r]];
          if (BFCOPULA_UNLIKELY(own.height[r] >= strip.core)) *undone++ = static_cast<std::uint32_t>(place);
          out[place] = own.origin[r] + own.sign[r] * (strip.start + own.height[r] * strip.stretch);
        }
      }
    }
  }
  return static_cast<size_t>(undone - task.undone);
}

/// A mixture of the order statistics' laws, with its own weights in each lane.
class LaneMixture {
 public:
  explicit LaneMixture(const ScaledBasis& basis) : m_(basis.m), binomials_(basis.coefficients) {}

  /// Calls visit(k, u^k v^(m-1-k)).
  template <class Visit>
  void for_each_power(const Batch& u, const Visit& visit) const {
    Batch power[1] = {Batch(1.0) - u};
    const Batch odds = u / power[0];
    raise(power, m_ - 1);
    for (size_t k = 0; k < m_; ++k, power[0] *= odds) visit(k, power[0]);
  }

  /// Solves cdf(u) = target, for a target of at most 1/2, by Newton's method within a bracket.
  template <class Weight>
  Batch quantile(const Weight& weight_of, const Batch& target) {
    Batch before(0.0);
    Batch u(0.0);
    for (size_t k = 0; k < m_; ++k) {
      const Batch weight = weight_of(k);
      u += xsimd::min(xsimd::max((target - before) / weight, Batch(0.0)), Batch(1.0));
      own_[k] = weight * Batch(binomials_[k]);
      before_[k] = before * Batch(binomials_[k]);
      before += weight;
    }
    const Batch degree(static_cast<double>(m_));
    Batch low(0.0);
    Batch high(1 - 0.4 / static_cast<double>(m_));
    Mask done(false);
    u = xsimd::min(u / degree, high);
    for (int iteration = 0; iteration < 12 && !xsimd::all(done); ++iteration) {
      Batch own(0.0);
      Batch cdf(0.0);
      for_each_power(u, [&](size_t k, const Batch& power) {
        own = xsimd::fma(own_[k], power, own);
        cdf = xsimd::fma(before_[k], power, cdf);
      });
      const Batch miss = xsimd::fma(own, u, cdf) - target;
      high = xsimd::select(miss > Batch(0.0), u, high);
      low = xsimd::select(miss > Batch(0.0), low, u);
      const Batch step = miss / (degree * own);
      const Batch next = u - step;
      const Mask close = xsimd::abs(step) < Batch(1e-9) * u;
      u = xsimd::select(done, u,
                        xsimd::select(close | ((next > low) & (next < high)), next, (low + high) * Batch(0.5)));
      done = done | close;
    }
    return xsimd::select(done, u, Batch(kNotDone));
  }

 private:
  size_t m_;
  const double* binomials_;
  Batch own_[kLargestQuantileDegree];
  Batch before_[kLargestQuantileDegree];
};

inline void frechet_quantiles(const FrechetQuantiles& task) {
  const FlushToZero flush;
  const size_t m = task.basis.m;
  LaneMixture mixture(task.basis);
  Batch posterior[kLargestQuantileDegree];
  Batch densities[kLargestQuantileDegree];
  for (size_t first = 0; first < task.rows; first += kLanes) {
    const size_t here = least(kLanes, task.rows - first);
    Mask sound(true);
    for (size_t k = 0; k < m; ++k) posterior[k] = Batch(1 / static_cast<double>(m));
    for (size_t i = 0; i < task.dim; ++i) {
      // A lane whose level is above 1/2 solves for 1 - u, which swaps its two weights.
      const Batch z = from_lanes([&](size_t lane) { return task.z[(first + least(lane, here - 1)) * task.dim + i]; });
      const Mask turned = z > Batch(0.5);
      const Batch target = xsimd::select(turned, Batch(1.0) - z, z);
      const Batch same = xsimd::select(turned, Batch(task.negative[i]), Batch(task.positive[i]));
      const Batch mirror = xsimd::select(turned, Batch(task.positive[i]), Batch(task.negative[i]));
      const auto blend = [&](const Batch* values, size_t k, double alone) {
        return xsimd::fma(same, values[k], xsimd::fma(mirror, values[m - 1 - k], Batch(task.independent[i] * alone)));
      };
      const Batch u =
          i == 0 ? target
                 : mixture.quantile([&](size_t k) { return blend(posterior, k, 1 / static_cast<double>(m)); }, target);

      mixture.for_each_power(u, [&](size_t k, const Batch& power) {
        densities[k] = power * Batch(static_cast<double>(m) * task.basis.coefficients[k]);
      });
      Batch total(0.0);
      Batch smallest(1.0);
      for (size_t k = 0; k < m; ++k) {
        total += posterior[k] *= blend(densities, k, 1);
        smallest = xsimd::min(smallest, posterior[k]);
      }
      const Batch scale = Batch(1.0) / total;
      for (size_t k = 0; k < m; ++k) posterior[k] *= scale;
      sound = sound & (u > Batch(1e-15)) & (smallest > Batch(kTrustedPower));

      double values[kLanes];
      store(values, xsimd::select(sound, i == 0 ? z : xsimd::select(turned, Batch(1.0) - u, u), Batch(kNotDone)));
      for (size_t lane = 0; lane < here; ++lane) task.out[(first + lane) * task.dim + i] = values[lane];
    }
  }
}

}  // namespace bfcopula::detail::BFCOPULA_LEVEL
