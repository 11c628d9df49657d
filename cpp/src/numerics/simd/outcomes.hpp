// Adds a name with any number of possible losses to conditional laws, and steps a value function back over it.
#pragma once

#include "numerics/kernel_tasks.hpp"
#include "numerics/simd/losses.hpp"

namespace bfcopula::detail::BFCOPULA_LEVEL {

constexpr size_t kOutcomeBlock = 8;

inline void add_outcomes(const Outcomes& given, const LaneWindow& law, size_t top, double cutoff, LaneWindow& out) {
  const FlushToZero flush;
  const Outcomes name = given;  // Copies, which the stores cannot alias.
  const LaneWindow from = law;
  double* values = out.values;
  size_t size = from.size + name.steps[name.count - 1];
  for (size_t first = 0; first < size; first += kOutcomeBlock) {
    Batch sums[kOutcomeBlock];
    for (Batch& sum : sums) sum = Batch(0.0);
    for (size_t c = 0; c < name.count && name.steps[c] < first + kOutcomeBlock; ++c) {
      const size_t step = name.steps[c];
      if (first >= from.size + step) continue;
      const Batch chance = load(name.chances + c * kLanes);
      if (first >= step && first - step + kOutcomeBlock <= from.size) {
        const double* source = from.values + (first - step) * kLanes;
        for (size_t k = 0; k < kOutcomeBlock; ++k) sums[k] = xsimd::fma(chance, load(source + k * kLanes), sums[k]);
        continue;
      }
      for (size_t k = 0; k < kOutcomeBlock; ++k) {
        const size_t place = first + k - step;  // It wraps round below the window.
        if (place < from.size) sums[k] = xsimd::fma(chance, load(from.values + place * kLanes), sums[k]);
      }
    }
    for (size_t k = 0; k < kOutcomeBlock; ++k) store(values + (first + k) * kLanes, sums[k]);
  }
  for (; from.low + size > top + 1; --size)
    store(values + (size - 2) * kLanes, load(values + (size - 2) * kLanes) + load(values + (size - 1) * kLanes));
  size_t low = 0;
  size_t high = size - 1;
  trim(cutoff, Points(values), low, high);
  out = {values + low * kLanes, from.low + low, high + 1 - low};
}

inline void remove_outcomes(const Outcomes& given, const LaneWindow& law, const LaneWindow& later, double* values,
                            double* means) {
  const FlushToZero flush;
  const Outcomes name = given;
  const LaneWindow before = law;
  const LaneWindow after = later;
  for (size_t c = 0; c < name.count; ++c) store(means + c * kLanes, Batch(0.0));
  for (size_t first = 0; first < before.size; first += kOutcomeBlock) {
    Batch masses[kOutcomeBlock];
    Batch sums[kOutcomeBlock];
    for (size_t k = 0; k < kOutcomeBlock; ++k) {
      masses[k] = first + k < before.size ? load(before.values + (first + k) * kLanes) : Batch(0.0);
      sums[k] = Batch(0.0);
    }
    for (size_t c = 0; c < name.count; ++c) {
      const Batch chance = load(name.chances + c * kLanes);
      const size_t point = before.low + first + name.steps[c];
      Batch mean[2] = {load(means + c * kLanes), Batch(0.0)};
      const auto take = [&](size_t k, size_t place) {
        const Batch value = load(after.values + place * kLanes);
        sums[k] = xsimd::fma(chance, value, sums[k]);
        mean[k % 2] = xsimd::fma(masses[k], value, mean[k % 2]);
      };
      if (point >= after.low && point - after.low + kOutcomeBlock <= after.size) {
        for (size_t k = 0; k < kOutcomeBlock; ++k) take(k, point - after.low + k);
      } else {
        for (size_t k = 0; k < kOutcomeBlock; ++k)
          take(k, point + k < after.low ? 0 : least(point + k - after.low, after.size - 1));
      }
      store(means + c * kLanes, mean[0] + mean[1]);
    }
    for (size_t k = 0; k < kOutcomeBlock; ++k) store(values + (first + k) * kLanes, sums[k]);
  }
}

}  // namespace bfcopula::detail::BFCOPULA_LEVEL
