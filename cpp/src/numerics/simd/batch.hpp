// The batch types and small helpers that every kernel uses. Each SIMD level has its own namespace.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>
#include <limits>
#include <utility>
#include <xsimd/xsimd.hpp>

#include "numerics/kernels.hpp"

namespace bfcopula::detail::BFCOPULA_LEVEL {

using Batch = xsimd::batch<double>;
using Mask = xsimd::batch_bool<double>;
using Words = xsimd::batch<std::uint64_t>;
using std::size_t;

constexpr size_t kLanes = Batch::size;
static_assert(kLanes <= kMaxLanes);
constexpr double kNotDone = std::numeric_limits<double>::quiet_NaN();
constexpr double kMinusInfinity = -std::numeric_limits<double>::infinity();
constexpr std::uint64_t kBitsOfOne = 0x3FF0000000000000ULL;

inline size_t least(size_t a, size_t b) { return a < b ? a : b; }
inline Batch load(const double* from) { return Batch::load_unaligned(from); }
inline void store(double* to, const Batch& value) { value.store_unaligned(to); }

/// A short tail goes through the same instructions as a full batch, so a value never depends on its position.
inline Batch load_some(const double* from, size_t count, double filler) {
  if (count >= kLanes) return load(from);
  double lanes[kLanes];
  for (size_t lane = 0; lane < kLanes; ++lane) lanes[lane] = lane < count ? from[lane] : filler;
  return load(lanes);
}

inline void store_some(double* to, size_t count, const Batch& value) {
  if (count >= kLanes) return store(to, value);
  double lanes[kLanes];
  store(lanes, value);
  for (size_t lane = 0; lane < count; ++lane) to[lane] = lanes[lane];
}

template <class Lane, size_t... lanes>
inline Batch from_lanes(const Lane& value_of, std::index_sequence<lanes...> /*unused*/) {
  return Batch{value_of(lanes)...};
}

/// Builds a batch in registers. Going through memory would stall, and gather instructions are slow on many CPUs.
template <class Lane>
inline Batch from_lanes(const Lane& value_of) {
  return from_lanes(value_of, std::make_index_sequence<kLanes>());
}

template <class To, class From>
inline To same_bits(const From& from) {
  typename To::register_type bits;
  std::memcpy(&bits, &from, sizeof bits);
  return To(bits);
}

inline double sum_lanes(const Batch& value) {
  double lanes[kLanes];
  store(lanes, value);
  double sum = 0;
  for (const double lane : lanes) sum += lane;
  return sum;
}

/// a / b, for b and 1 / b that are normal numbers. A division takes AVX-512 as long as 32 multiplications, so there it
/// refines an estimate of 14 bits.
inline Batch quotient(const Batch& a, const Batch& b) {
#ifdef __AVX512F__
  const Batch rough = _mm512_rcp14_pd(b);
  const Batch inverse = xsimd::fma(rough, xsimd::fnma(rough, b, Batch(1.0)), rough);
  const Batch first = a * inverse;
  return xsimd::fma(inverse, xsimd::fnma(first, b, a), first);
#else
  return a / b;
#endif
}

/// 2^k, for whole k from -1022 to 1023. For -1023 it is 0.
inline Batch power_of_two(const Batch& k) { return same_bits<Batch>(same_bits<Words>(k + Batch(0x1p52 + 1023)) << 52); }

/// Scales a normal number's size into [1, 2), keeping its sign, and returns the power of two taken out.
inline Batch take_exponent(Batch& value) {
  const Words bits = same_bits<Words>(value);
  const Words field(0x7FF0000000000000ULL);
  value = same_bits<Batch>((bits & ~field) | Words(kBitsOfOne));
  return same_bits<Batch>(((bits & field) >> 52) | same_bits<Words>(Batch(0x1p52))) - Batch(0x1p52 + 1023);
}

/// Raises each of `count` batches to the same whole power.
template <size_t count>
inline void raise(Batch (&values)[count], size_t exponent) {
  Batch squares[count];
  for (size_t b = 0; b < count; ++b) {
    squares[b] = values[b];
    if (exponent % 2 == 0) values[b] = Batch(1.0);
  }
  for (exponent /= 2; exponent != 0; exponent /= 2) {
    for (size_t b = 0; b < count; ++b) squares[b] *= squares[b];
    if (exponent % 2 == 1) {
      for (size_t b = 0; b < count; ++b) values[b] *= squares[b];
    }
  }
}

/// While it lives, results too small to be normal become 0: on many CPUs they are a hundred times as slow.
class FlushToZero {
 public:
#ifdef BFCOPULA_X86_64
  FlushToZero() : saved_(_mm_getcsr()) { _mm_setcsr(saved_ | _MM_FLUSH_ZERO_ON); }
  ~FlushToZero() { _mm_setcsr(saved_); }
#else
  FlushToZero() {}
  ~FlushToZero() {}
#endif
  FlushToZero(const FlushToZero&) = delete;
  FlushToZero& operator=(const FlushToZero&) = delete;

 private:
  [[maybe_unused]] unsigned saved_ = 0;
};

}  // namespace bfcopula::detail::BFCOPULA_LEVEL
