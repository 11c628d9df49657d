// A copula's paths, streamed in blocks.
#pragma once

#include "copulas/model.hpp"
#include "numerics/moments.hpp"

namespace bfcopula::detail {

/// How many of a copula's paths make a task.
std::size_t block_paths(const Copula& copula);

/// Sums what add(first, count, sums) adds for each block of `total` items. The blocks are dealt to partial sums by
/// their number alone, so the result does not depend on the threads.
Vector sum_over_blocks(std::uint64_t total, std::size_t block, std::size_t size,
                       const std::function<void(std::uint64_t, std::size_t, Vector&)>& add);

/// Merges the moments that of(first, count) gives for each block, in their order and in bounded memory.
Moments moments_over_blocks(std::uint64_t total, std::size_t block,
                            const std::function<Moments(std::uint64_t, std::size_t)>& of);

}  // namespace bfcopula::detail
