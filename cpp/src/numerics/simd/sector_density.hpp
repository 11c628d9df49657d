// The density of Bernstein Fréchet names in sectors, with one row in each lane.
#pragma once

#include "numerics/kernel_tasks.hpp"
#include "numerics/simd/frechet.hpp"

namespace bfcopula::detail::BFCOPULA_LEVEL {

using DensityBatches = Batch[kDensityBatches];

/// Multiplies each outer state's weight by its mean of a sector's products, and by `scales`. Writes the least of the
/// means, and the sum of the new weights.
inline void weigh_outer_states(const double* ratios, const Batch* products, size_t inner, size_t outer,
                               const DensityBatches& scales, Batch* joint, DensityBatches& lowest,
                               DensityBatches& totals) {
  constexpr size_t count = kDensityBatches;
  for (size_t b = 0; b < count; ++b) {
    lowest[b] = Batch(1e300);
    totals[b] = Batch(0.0);
  }
  for (size_t j = 0; j < outer; j += kOuterTile, joint += kOuterTile * count) {
    Batch means[kOuterTile][count];
    for (auto& line : means) {
      for (Batch& mean : line) mean = Batch(0.0);
    }
    for (size_t k = 0; k < inner; ++k, ratios += kOuterTile) {
      for (size_t t = 0; t < kOuterTile; ++t) {
        for (size_t b = 0; b < count; ++b)
          means[t][b] = xsimd::fma(Batch(ratios[t]), products[k * count + b], means[t][b]);
      }
    }
    for (size_t t = 0; t < kOuterTile; ++t) {
      for (size_t b = 0; b < count; ++b) {
        lowest[b] = xsimd::min(lowest[b], means[t][b]);
        totals[b] += joint[t * count + b] *= means[t][b] * scales[b];
      }
    }
  }
}

inline void sector_logpdf(const SectorRows& task) {
  constexpr size_t count = kDensityBatches;
  const FlushToZero flush;
  const FrechetRows& names = task.names;
  const auto m = static_cast<double>(names.basis.m);
  Batch* const joint = aligned_batches(names.scratch);
  for (size_t first = 0; first < names.rows; first += Rows<count>::size) {
    // The density so far is totals 2^doublings. A row in doubt has its `smallest` set to 0.
    DensityBatches smallest;
    DensityBatches totals;
    DensityBatches doublings;
    for (size_t b = 0; b < count; ++b) {
      smallest[b] = totals[b] = Batch(1.0);
      doublings[b] = Batch(0.0);
      for (size_t j = 0; j < task.outer; ++j) joint[j * count + b] = Batch(task.outer_weights[j]);
    }
    for (size_t s = 0, place = 0; s < task.sectors; place = task.ends[s++]) {
      StateProducts<count> products(joint + task.outer * count, names.basis.m, task.ends[s] - place);
      for (; place < task.ends[s]; place += kGroupColumns) {
        const auto column_at = [&](size_t c) -> const FrechetColumn& { return names.columns[task.order[place + c]]; };
        multiply_group(Coordinates<count>(names, first, task.order + place, place, task.ends[s]), column_at,
                       names.basis, products, smallest);
      }
      auto sums = products.gather();
      DensityBatches scales;
      DensityBatches trusted;
      for (size_t b = 0; b < count; ++b) {
        trusted[b] =
            xsimd::max(xsimd::max(Batch(1e20) * sums.doubt[b], Batch(1e-80) * sums.total[b]), Batch(kTrustedProduct));
        const Batch exponent = xsimd::max(take_exponent(sums.total[b]) + take_exponent(totals[b]), Batch(-1000.0));
        doublings[b] += sums.top[b] + exponent;
        scales[b] = power_of_two(-exponent) * Batch(1 / m);
      }
      DensityBatches lowest;
      const size_t inner = 2 * products.pairs;
      weigh_outer_states(task.ratios + s * task.outer * inner, products.values, inner, task.outer, scales, joint,
                         lowest, totals);
      for (size_t b = 0; b < count; ++b) smallest[b] = xsimd::select(lowest[b] > trusted[b], smallest[b], Batch(0.0));
    }
    for (size_t b = 0, row = first; b < count && row < names.rows; ++b, row += kLanes) {
      const Mask done = (smallest[b] > Batch(kTrustedPower)) & (totals[b] > Batch(kTrustedProduct));
      const Batch value =
          xsimd::fma(doublings[b], Batch(0.6931471805599453), logarithm(xsimd::select(done, totals[b], Batch(1.0))));
      store_some(names.out + row, names.rows - row, xsimd::select(done, value, Batch(kNotDone)));
    }
  }
}

}  // namespace bfcopula::detail::BFCOPULA_LEVEL
