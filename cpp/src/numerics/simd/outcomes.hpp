// Adds a name with any number of possible losses to conditional laws, and steps a value function back over it.
#pragma once

#include "numerics/kernel_tasks.hpp"
#include "numerics/simd/losses.hpp"

namespace bfcopula::detail::BFCOPULA_LEVEL {

constexpr size_t kOutcomeBlock = 8;

/// The mass that lands on the window's point `top` or beyond, from running sums of the pmf's own tail.
inline Batch absorbed(const Outcomes& name, const LaneWindow& from, size_t top, Batch& excess) {
  Batch mass(0.0);
  Batch tail(0.0);
  Batch tail_excess(0.0);
  for (size_t c = 0, place = from.size; c < name.count; ++c) {
    const size_t step = name.steps[c];
    for (; place > 0 && place + step > top; --place) {
      tail_excess += tail;
      tail += load(from.values + (place - 1) * kLanes);
    }
    const Batch chance = load(name.chances + c * kLanes);
    mass = xsimd::fma(chance, tail, mass);
    excess = xsimd::fma(chance, xsimd::fma(Batch(step > top ? double(step - top) : 0.0), tail, tail_excess), excess);
  }
  return mass;
}

inline void add_outcomes(const Outcomes& given, const LaneWindow& law, size_t top, double cutoff, LaneWindow& out,
                         double* excess) {
  const FlushToZero flush;
  const Outcomes name = given;  // Copies, which the stores cannot alias.
  const LaneWindow from = law;
  double* values = out.values;
  const size_t reach = from.size + name.steps[name.count - 1];
  const size_t size = least(reach, top + 1 - from.low);
  for (size_t first = 0, lowest = 0; first < size; first += kOutcomeBlock) {
    Batch sums[kOutcomeBlock];
    for (Batch& sum : sums) sum = Batch(0.0);
    while (first >= from.size + name.steps[lowest]) ++lowest;
    for (size_t c = lowest; c < name.count && name.steps[c] < first + kOutcomeBlock; ++c) {
      const size_t step = name.steps[c];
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
  Batch name_mass(0.0);
  for (size_t c = 0; c < name.count; ++c) name_mass += load(name.chances + c * kLanes);
  Batch beyond = load(excess) * name_mass;
  if (size < reach) store(values + (size - 1) * kLanes, absorbed(name, from, size - 1, beyond));
  store(excess, beyond);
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
  const Batch last_value = load(after.values + (after.size - 1) * kLanes);
  for (size_t c = 0; c < name.count; ++c) store(means + c * kLanes, Batch(0.0));
  for (size_t first = 0; first < before.size; first += kOutcomeBlock) {
    Batch masses[kOutcomeBlock];
    Batch block_mass(0.0);
    Batch sums[kOutcomeBlock];
    for (size_t k = 0; k < kOutcomeBlock; ++k) {
      masses[k] = first + k < before.size ? load(before.values + (first + k) * kLanes) : Batch(0.0);
      sums[k] = Batch(0.0);
      block_mass += masses[k];
    }
    Batch past_end(0.0);
    for (size_t c = 0; c < name.count; ++c) {
      const Batch chance = load(name.chances + c * kLanes);
      const size_t point = before.low + first + name.steps[c];
      if (point + 1 >= after.low + after.size) {
        past_end += chance;
        store(means + c * kLanes, xsimd::fma(block_mass, last_value, load(means + c * kLanes)));
        continue;
      }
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
    for (size_t k = 0; k < kOutcomeBlock; ++k)
      store(values + (first + k) * kLanes, xsimd::fma(past_end, last_value, sums[k]));
  }
}

}  // namespace bfcopula::detail::BFCOPULA_LEVEL
