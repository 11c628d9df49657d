// A copula's paths, streamed in blocks.
#pragma once

#include "copulas/model.hpp"

namespace bfcopula::detail {

/// Calls visit(block, sample) on consecutive blocks of paths, from several threads.
void for_each_sample_block(const Copula& copula, std::uint64_t seed, std::uint64_t start, std::uint64_t paths,
                           const std::function<void(std::size_t, MatrixView<const double>)>& visit);

/// Sums what add(first path, sample, sums) adds for each block of paths, in a fixed order and in bounded memory.
Vector sum_over_paths(const Copula& copula, std::uint64_t seed, std::uint64_t start, std::uint64_t paths,
                      std::size_t size,
                      const std::function<void(std::uint64_t, MatrixView<const double>, Vector&)>& add);

}  // namespace bfcopula::detail
