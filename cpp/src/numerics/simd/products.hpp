// Sums of products: of matrices, and of table entries.
#pragma once

#include "numerics/simd/elementary.hpp"

namespace bfcopula::detail::BFCOPULA_LEVEL {

/// A tile of c, `height` rows by `width` batches, held in registers. `tail` is the width of its last batch.
template <size_t height, size_t width, bool ragged>
inline void multiply_tile(const MatrixProduct& task, size_t row, size_t col, size_t tail) {
  const size_t inner = task.shape == MatrixProduct::Shape::lower_a ? least(task.inner, row + height) : task.inner;
  Batch sums[height][width];
  for (auto& line : sums) {
    for (Batch& sum : line) sum = Batch(0.0);
  }
  const double* a = task.a + row * task.a_row_stride;
  const double* b = task.b + col;
  for (size_t k = 0; k < inner; ++k, a += task.a_col_stride, b += task.cols) {
    Batch right[width];
    for (size_t w = 0; w < width; ++w) right[w] = ragged ? load_some(b, tail, 0) : load(b + w * kLanes);
    for (size_t h = 0; h < height; ++h) {
      const Batch left(a[h * task.a_row_stride]);
      for (size_t w = 0; w < width; ++w) sums[h][w] = xsimd::fma(left, right[w], sums[h][w]);
    }
  }
  for (size_t h = 0; h < height; ++h) {
    for (size_t w = 0; w < width; ++w) store_some(task.c + (row + h) * task.cols + col + w * kLanes, tail, sums[h][w]);
  }
}

template <size_t height>
inline void multiply_rows(const MatrixProduct& task, size_t row) {
  const size_t needed = task.shape == MatrixProduct::Shape::lower_c ? least(task.cols, row + height) : task.cols;
  size_t col = 0;
  for (; col + kLanes < needed && col + 2 * kLanes <= task.cols; col += 2 * kLanes) {
    multiply_tile<height, 2, false>(task, row, col, kLanes);
  }
  for (; col < needed && col + kLanes <= task.cols; col += kLanes)
    multiply_tile<height, 1, false>(task, row, col, kLanes);
  if (col < needed) multiply_tile<height, 1, true>(task, row, col, task.cols - col);
}

inline void multiply(const MatrixProduct& task) {
  size_t row = 0;
  // Thirty-two registers hold a taller tile.
  if constexpr (kLanes == 8) {
    for (; row + 10 <= task.rows; row += 10) multiply_rows<10>(task, row);
  }
  for (; row + 5 <= task.rows; row += 5) multiply_rows<5>(task, row);
  for (; row + 2 <= task.rows; row += 2) multiply_rows<2>(task, row);
  if (row < task.rows) multiply_rows<1>(task, row);
}

constexpr size_t kBatchesInSum = 4;

/// Calls visit(terms) for each block in turn, with its weight and its columns' entries combined, for the rows from
/// `first`. Many blocks share each pass over a few columns, whose entries then stay in the cache.
template <class Combine, class Visit>
inline void for_each_term(const ProductSum& task, size_t first, const Combine& combine, const Visit& visit) {
  constexpr size_t kBlocks = 512 / kLanes;
  constexpr size_t kColumns = 16;
  Batch unfinished[kBlocks][kBatchesInSum];
  for (size_t start = 0; start < task.blocks; start += kBlocks) {
    for (size_t column = 0; column < task.dim; column += kColumns) {
      const size_t end = least(column + kColumns, task.dim);
      for (size_t k = 0; k < least(kBlocks, task.blocks - start); ++k) {
        Batch terms[kBatchesInSum];
        for (size_t b = 0; b < kBatchesInSum; ++b)
          terms[b] = column == 0 ? Batch(task.weights[start + k]) : unfinished[k][b];
        for (size_t i = column; i < end; ++i) {
          const double* entry = task.table + task.index[(start + k) * task.dim + i] * kTileRows + first;
          for (size_t b = 0; b < kBatchesInSum; ++b) terms[b] = combine(terms[b], load(entry + b * kLanes));
        }
        if (end == task.dim) {
          visit(terms);
        } else {
          for (size_t b = 0; b < kBatchesInSum; ++b) unfinished[k][b] = terms[b];
        }
      }
    }
  }
}

inline void product_sum(const ProductSum& task) {
  const FlushToZero flush;
  for (size_t first = 0; first < task.rows; first += kBatchesInSum * kLanes) {
    Batch sums[kBatchesInSum];
    for (Batch& sum : sums) sum = Batch(0.0);
    const auto add = [&](const Batch* terms) {
      for (size_t b = 0; b < kBatchesInSum; ++b) sums[b] += terms[b];
    };
    for_each_term(task, first, [](const Batch& a, const Batch& b) { return a * b; }, add);
    for (size_t b = 0, row = first; b < kBatchesInSum && row < task.rows; ++b, row += kLanes) {
      store_some(task.out + row, task.rows - row, sums[b]);
    }
  }
}

inline void log_product_sum(const ProductSum& task) {
  for (size_t first = 0; first < task.rows; first += kBatchesInSum * kLanes) {
    // Each sum is kept relative to its largest term so far.
    Batch sums[kBatchesInSum];
    Batch tops[kBatchesInSum];
    for (Batch& sum : sums) sum = Batch(0.0);
    for (Batch& top : tops) top = Batch(-1e300);
    const auto add = [&](const Batch* terms) {
      for (size_t b = 0; b < kBatchesInSum; ++b) {
        const Batch ratio = exponential(-xsimd::abs(terms[b] - tops[b]));
        sums[b] = xsimd::select(terms[b] > tops[b], xsimd::fma(sums[b], ratio, Batch(1.0)), sums[b] + ratio);
        tops[b] = xsimd::max(tops[b], terms[b]);
      }
    };
    for_each_term(task, first, [](const Batch& a, const Batch& b) { return a + b; }, add);
    for (size_t b = 0, row = first; b < kBatchesInSum && row < task.rows; ++b, row += kLanes) {
      store_some(task.out + row, task.rows - row,
                 xsimd::select(sums[b] > Batch(0.0), tops[b] + logarithm(sums[b]), Batch(kMinusInfinity)));
    }
  }
}

inline double multiply_add_peak(size_t rounds) {
  Batch chains[12];
  for (size_t k = 0; k < 12; ++k) chains[k] = Batch(static_cast<double>(k));
  const Batch shrink(0.5 + 1.0 / static_cast<double>(rounds + 2));
  for (size_t round = 0; round < rounds; ++round) {
    for (Batch& chain : chains) chain = xsimd::fma(chain, shrink, shrink);
  }
  for (size_t k = 1; k < 12; ++k) chains[0] += chains[k];
  return sum_lanes(chains[0]);
}

}  // namespace bfcopula::detail::BFCOPULA_LEVEL
