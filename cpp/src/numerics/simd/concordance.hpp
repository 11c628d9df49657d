// Counts concordant pairs of rows in O(N log N), for Kendall's tau.
#pragma once

#include "numerics/simd/batch.hpp"

namespace bfcopula::detail::BFCOPULA_LEVEL {

/// A set of slots that counts its members below any slot: a bit for each, under a 16-way tree of running counts.
template <size_t levels>
class SlotCounter {
 public:
  explicit SlotCounter(const Concordance& task) : words_(task.words) {
    std::uint32_t* next = task.counts;
    for (size_t level = 0; level < levels; ++level) {
      counts_[level] = next;
      next += ((task.rows >> (10 + 4 * level)) + 1) * 16;
    }
  }

  std::uint32_t below(std::uint32_t slot) const {
    auto count = count_bits(words_[slot / 64] & ((1ULL << slot % 64) - 1));
    for (size_t level = 0; level < levels; ++level) count += counts_[level][slot >> (6 + 4 * level)];
    return count;
  }

  void insert(std::uint32_t slot) {
    using Counts = xsimd::batch<std::uint32_t>;
    static constexpr std::uint32_t kStep[32] = {0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0,
                                                1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1};
    words_[slot / 64] |= 1ULL << slot % 64;
    for (size_t level = 0; level < levels; ++level) {
      const std::uint32_t child = slot >> (6 + 4 * level);
      std::uint32_t* node = counts_[level] + (child & ~15U);
      const std::uint32_t* step = kStep + 15 - child % 16;
      for (size_t k = 0; k < 16; k += Counts::size) {
        (Counts::load_unaligned(node + k) + Counts::load_unaligned(step + k)).store_unaligned(node + k);
      }
    }
  }

 private:
  std::uint64_t* words_;
  std::uint32_t* counts_[levels];
};

template <size_t levels>
inline std::int64_t count_concordance(const Concordance& task) {
  SlotCounter<levels> seen(task);
  const size_t rows = task.rows;
  std::int64_t balance = 0;
  if (task.run_ends == nullptr && task.tied_slots == nullptr) {
    for (size_t k = 0; k < rows; ++k) {
      const std::uint32_t slot = task.slots[task.order[k]];
      balance += seen.below(slot);
      seen.insert(slot);
    }
    return 2 * balance - static_cast<std::int64_t>(rows * (rows - 1) / 2);
  }
  // Rows tied in the first column are all counted before any of them is inserted.
  for (size_t first = 0, run = 0; first < rows; ++run) {
    const size_t end = task.run_ends != nullptr ? task.run_ends[run] : first + 1;
    for (size_t k = first; k < end; ++k) {
      const std::uint32_t row = task.order[k];
      const std::uint32_t slot = task.slots[row];
      const RankSlot tied = task.tied_slots != nullptr ? task.tied_slots[row] : RankSlot{slot, slot, slot};
      balance += std::int64_t{seen.below(tied.begin)} + seen.below(tied.end) - static_cast<std::int64_t>(first);
    }
    for (; first < end; ++first) seen.insert(task.slots[task.order[first]]);
  }
  return balance;
}

inline std::int64_t concordance(const Concordance& task) {
  if (task.rows < (1U << 14)) return count_concordance<2>(task);
  if (task.rows < (1U << 22)) return count_concordance<4>(task);
  return count_concordance<7>(task);
}

}  // namespace bfcopula::detail::BFCOPULA_LEVEL
