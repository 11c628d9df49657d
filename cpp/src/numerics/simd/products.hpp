// Sums of products: of matrices, and of table entries.
#pragma once

#include "numerics/simd/batch.hpp"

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
  for (; row + 5 <= task.rows; row += 5) multiply_rows<5>(task, row);
  for (; row + 2 <= task.rows; row += 2) multiply_rows<2>(task, row);
  if (row < task.rows) multiply_rows<1>(task, row);
}

inline void product_sum(const ProductSum& task) {
  constexpr size_t count = 4;
  const FlushToZero flush;
  for (size_t first = 0; first < task.rows; first += count * kLanes) {
    Batch sums[count];
    for (Batch& sum : sums) sum = Batch(0.0);
    const std::uint32_t* index = task.index;
    for (size_t block = 0; block < task.blocks; ++block) {
      Batch products[count];
      for (Batch& product : products) product = Batch(task.weights[block]);
      for (size_t i = 0; i < task.dim; ++i, ++index) {
        const double* entry = task.table + *index * kTileRows + first;
        for (size_t b = 0; b < count; ++b) products[b] *= load(entry + b * kLanes);
      }
      for (size_t b = 0; b < count; ++b) sums[b] += products[b];
    }
    for (size_t b = 0, row = first; b < count && row < task.rows; ++b, row += kLanes) {
      store_some(task.out + row, task.rows - row, sums[b]);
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
