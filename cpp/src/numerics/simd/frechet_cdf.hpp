// The Bernstein Fréchet cdf, with one row in each lane.
#pragma once

#include "numerics/simd/frechet.hpp"

namespace bfcopula::detail::BFCOPULA_LEVEL {

constexpr size_t kCdfBatches = 4;
using CdfBatches = Batch[kCdfBatches];

constexpr double kTrustedTerm = kTrustedPower * 1e10;
/// Up to this degree, a scaled u^m underflows only for u below 1e-6.
constexpr size_t kLargestPlainDegree = 100;

/// A column's powers u^(m-k) v^k, from k = 0. A row whose first power underflows is left to the caller.
class PlainPowers {
 public:
  PlainPowers(const ScaledBasis& basis, double weight, const CdfBatches& u, const CdfBatches& /*down*/,
              CdfBatches& smallest) {
    for (size_t b = 0; b < kCdfBatches; ++b) values[b] = u[b] * Batch(basis.boost_factor);
    raise(values, basis.m);
    for (size_t b = 0; b < kCdfBatches; ++b) {
      smallest[b] = xsimd::min(smallest[b], xsimd::min(values[b], u[b]));
      values[b] *= Batch(weight);
    }
  }

  void refresh(size_t /*k*/) {}
  static Mask trusted(const Batch& smallest, const Batch& /*cdf*/) { return smallest > Batch(kTrustedTerm); }

  CdfBatches values;
};

/// The same powers at a high degree, where u^m often underflows. Every few steps they restart from a copy that
/// has its own exponent, so they can rise from below the range of doubles.
class RestartedPowers {
 public:
  RestartedPowers(const ScaledBasis& basis, double weight, const CdfBatches& u, const CdfBatches& down,
                  CdfBatches& smallest)
      : weight_(weight) {
    for (size_t b = 0; b < kCdfBatches; ++b) {
      mantissas_[b] = u[b] * Batch(basis.boost_factor);
      exponents_[b] = take_exponent(mantissas_[b]) * Batch(static_cast<double>(basis.m));
      strides_[b] = down[b];
    }
    raise(mantissas_, basis.m);
    raise(strides_, kSteps);
    for (size_t b = 0; b < kCdfBatches; ++b) {
      exponents_[b] += take_exponent(mantissas_[b]);
      smallest[b] = xsimd::min(smallest[b], xsimd::select(exponents_[b] < Batch(-900.0), u[b], Batch(1.0)));
    }
  }

  void refresh(size_t k) {
    if (k % kSteps != 0) return;
    for (size_t b = 0; b < kCdfBatches; ++b) {
      values[b] = mantissas_[b] * power_of_two(xsimd::max(exponents_[b], Batch(-1023.0))) * Batch(weight_);
      mantissas_[b] *= strides_[b];
      exponents_[b] += take_exponent(mantissas_[b]);
    }
  }

  /// A power that underflows is missed until the next restart, and grows by at most 1 / u a step until then.
  static Mask trusted(const Batch& smallest, const Batch& cdf) {
    Batch shrinkage[] = {smallest};
    raise(shrinkage, kSteps);
    return (smallest == Batch(1.0)) | (cdf * shrinkage[0] > Batch(kTrustedTerm));
  }

  CdfBatches values = {};

 private:
  static constexpr size_t kSteps = 16;
  double weight_;
  CdfBatches mantissas_;
  CdfBatches exponents_;
  CdfBatches strides_;
};

/// Multiplies in one column. Each binomial tail is summed from its small end, and nothing is subtracted.
template <class Powers>
inline void multiply_cdfs(const FrechetColumn& column, const ScaledBasis& basis, const CdfBatches& u,
                          const CdfBatches& v, Batch* products, Batch* tails, CdfBatches& smallest) {
  constexpr size_t count = kCdfBatches;
  const size_t m = basis.m;
  CdfBatches down;
  CdfBatches tail;
  for (size_t b = 0; b < count; ++b) {
    down[b] = quotient(v[b], u[b]);
    tail[b] = u[b] * Batch(column.offset);
  }
  Powers powers(basis, column.major, u, down, smallest);
  const auto advance = [&](size_t k) {
    powers.refresh(k);
    for (size_t b = 0; b < count; ++b) {
      tail[b] = xsimd::fma(Batch(basis.coefficients[k]), powers.values[b], tail[b]);
      powers.values[b] *= down[b];
    }
  };
  // The first half of the tails waits in memory for its mirror images in the second half.
  for (size_t k = 0; k < m / 2; ++k) {
    advance(k);
    for (size_t b = 0; b < count; ++b) tails[k * count + b] = tail[b];
  }
  const Batch ratio(column.ratio);
  if (m % 2 == 1) {
    advance(m / 2);
    for (size_t b = 0; b < count; ++b) products[m / 2 * count + b] *= xsimd::fma(ratio, tail[b], tail[b]);
  }
  for (size_t k = (m + 1) / 2; k < m; ++k) {
    const size_t mirror = m - 1 - k;
    Batch* own = products + (column.flipped ? mirror : k) * count;
    Batch* other = products + (column.flipped ? k : mirror) * count;
    advance(k);
    for (size_t b = 0; b < count; ++b) {
      const Batch earlier = tails[mirror * count + b];
      own[b] *= xsimd::fma(ratio, earlier, tail[b]);
      other[b] *= xsimd::fma(ratio, tail[b], earlier);
    }
  }
}

template <class Powers>
inline void frechet_cdf_by(const FrechetRows& task) {
  constexpr size_t count = kCdfBatches;
  const FlushToZero flush;
  const size_t m = task.basis.m;
  Batch* products = aligned_batches(task.scratch);
  for (size_t first = 0; first < task.rows; first += Rows<count>::size) {
    for (size_t k = 0; k < m * count; ++k) products[k] = Batch(1.0);
    CdfBatches smallest;
    for (Batch& value : smallest) value = Batch(1.0);
    for (size_t group = 0; group < task.dim; group += kGroupColumns) {
      const Coordinates<count> coordinates(task, first, ColumnsFrom{group}, group, task.dim);
      for (size_t c = 0; c < coordinates.width; ++c) {
        CdfBatches u;
        CdfBatches v;
        coordinates.fetch_ahead(c);
        coordinates.get(c, task.reflected, u, v);
        multiply_cdfs<Powers>(task.columns[group + c], task.basis, u, v, products, products + m * count, smallest);
      }
    }
    CdfBatches totals;
    for (Batch& total : totals) total = Batch(0.0);
    for (size_t k = 0; k < m; ++k) {
      for (size_t b = 0; b < count; ++b) totals[b] += products[k * count + b];
    }
    for (size_t b = 0, row = first; b < count && row < task.rows; ++b, row += kLanes) {
      const Batch mean = totals[b] / Batch(static_cast<double>(m));
      store_some(task.out + row, task.rows - row,
                 xsimd::select(Powers::trusted(smallest[b], mean), mean, Batch(kNotDone)));
    }
  }
}

inline void frechet_cdf(const FrechetRows& task) {
  task.basis.m <= kLargestPlainDegree ? frechet_cdf_by<PlainPowers>(task) : frechet_cdf_by<RestartedPowers>(task);
}

}  // namespace bfcopula::detail::BFCOPULA_LEVEL
