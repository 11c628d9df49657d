#include "simulation/paths.hpp"

#include "numerics/kernels.hpp"
#include "numerics/parallel.hpp"

namespace bfcopula::detail {

std::size_t block_paths(const Copula& copula) {
  return std::clamp<std::size_t>(16384 / copula.dim() / kTileRows, 1, 32) * kTileRows;
}

Vector sum_over_blocks(std::uint64_t total, std::size_t block, std::size_t size,
                       const std::function<void(std::uint64_t, std::size_t, Vector&)>& add) {
  const std::uint64_t blocks = (total + block - 1) / block;
  const std::uint64_t span = block * (1 + blocks / std::clamp<std::size_t>(20000000 / size, 2, 64));
  if (total == 0) return Vector(size);
  return parallel_sum((total + span - 1) / span, size, [&](std::size_t part, Vector& sums) {
    for (std::uint64_t first = part * span, end = std::min(total, first + span); first < end; first += block) {
      checkpoint();
      add(first, std::min<std::uint64_t>(block, end - first), sums);
    }
  });
}

Moments moments_over_blocks(std::uint64_t total, std::size_t block,
                            const std::function<Moments(std::uint64_t, std::size_t)>& of) {
  constexpr std::uint64_t kBlocksInRound = 1 << 14;
  Moments merged;
  for (std::uint64_t done = 0; done < total; done += kBlocksInRound * block) {
    if (total > kBlocksInRound * block) report_progress(double(done) / double(total));
    const std::uint64_t size = std::min(kBlocksInRound * block, total - done);
    std::vector<Moments> moments((size + block - 1) / block);
    parallel_blocks(size, block,
                    [&](std::size_t first, std::size_t count) { moments[first / block] = of(done + first, count); });
    for (const Moments& of_block : moments) merged.merge(of_block);
  }
  return merged;
}

}  // namespace bfcopula::detail
