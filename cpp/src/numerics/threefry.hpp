#pragma once

#include <cstdint>
#include "numerics/compiler.hpp"

namespace bfcopula::detail {

struct RandomKey {
  std::uint64_t seed = 0;
  std::uint64_t stream = 0;
};

BFCOPULA_ALWAYS_INLINE std::uint64_t rotated(std::uint64_t word, int bits) {
  return (word << bits) | (word >> (64 - bits));
}

/// Threefry-2x64 with 20 rounds (Salmon, Moraes, Dror and Shaw, 2011), on one counter or on a SIMD batch of them.
/// Always inlined, so that each SIMD level keeps its own copy.
template <class Word>
BFCOPULA_ALWAYS_INLINE void threefry(RandomKey key, Word& first, Word& second) {
  constexpr int kRotations[8] = {16, 42, 12, 31, 16, 32, 24, 21};
  const std::uint64_t schedule[3] = {key.seed, key.stream, key.seed ^ key.stream ^ 0x1BD11BDAA9FC1A22ULL};
  first = first + Word(schedule[0]);
  second = second + Word(schedule[1]);
  BFCOPULA_UNROLL
  for (int round = 0; round < 20; ++round) {
    first = first + second;
    second = rotated(second, kRotations[round % 8]) ^ first;
    if (round % 4 == 3) {
      const int injection = round / 4 + 1;
      first = first + Word(schedule[injection % 3]);
      second = second + Word(schedule[(injection + 1) % 3] + static_cast<std::uint64_t>(injection));
    }
  }
}

}  // namespace bfcopula::detail
