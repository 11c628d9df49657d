#include "numerics/linalg.hpp"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>

#include "numerics/kernels.hpp"
#include "numerics/parallel.hpp"

namespace bfcopula::detail {

namespace {

using Matrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

Eigen::Map<const Matrix> view(const Square& matrix) {
  return {matrix.values.data(), Eigen::Index(matrix.size), Eigen::Index(matrix.size)};
}

Square from_eigen(const Matrix& matrix) {
  Square out(static_cast<std::size_t>(matrix.rows()));
  std::copy_n(matrix.data(), out.values.size(), out.values.begin());
  return out;
}

}  // namespace

Square Square::identity(std::size_t order) {
  Square out(order);
  for (std::size_t i = 0; i < order; ++i) out(i, i) = 1;
  return out;
}

Square operator*(const Square& a, const Square& b) {
  checkpoint();
  const std::size_t n = a.size;
  Square out(n);
  kernels().multiply({a.values.data(), n, 1, b.values.data(), out.values.data(), n, n, n, MatrixProduct::Shape::full});
  return out;
}

std::optional<Square> cholesky(const Square& symmetric) {
  const Eigen::LLT<Matrix> factor(view(symmetric));
  if (factor.info() != Eigen::Success || !factor.matrixLLT().allFinite()) return std::nullopt;
  return from_eigen(factor.matrixL());
}

Square semidefinite_cholesky(const Square& symmetric) {
  // Eigen's LDLT reorders the coordinates, but sequential conditioning needs them in their own order.
  constexpr double kZeroPivot = 1e-13;
  Square lower(symmetric.size);
  for (std::size_t i = 0; i < lower.size; ++i) {
    for (std::size_t j = 0; j <= i; ++j) {
      double rest = symmetric(i, j);
      for (std::size_t k = 0; k < j; ++k) rest -= lower(i, k) * lower(j, k);
      if (j < i) {
        lower(i, j) = lower(j, j) > 0 ? rest / lower(j, j) : 0;
      } else if (rest > kZeroPivot) {
        lower(i, i) = std::sqrt(rest);
      } else {
        const double scale = std::sqrt(symmetric(i, i) / (symmetric(i, i) - rest));
        for (std::size_t k = 0; k < i; ++k) lower(i, k) *= scale;
      }
    }
  }
  return lower;
}

Square invert_lower(const Square& lower) {
  // Solving for a band of columns at a time, from the diagonal down, skips the zeros.
  constexpr Eigen::Index kBand = 16;
  const auto n = Eigen::Index(lower.size);
  Matrix inverse = Matrix::Identity(n, n);
  for (Eigen::Index first = 0; first < n; first += kBand) {
    const Eigen::Index rest = n - first;
    view(lower)
        .bottomRightCorner(rest, rest)
        .triangularView<Eigen::Lower>()
        .solveInPlace(inverse.block(first, first, rest, std::min(kBand, rest)));
  }
  return from_eigen(inverse);
}

Square inverse_from_factor(const Square& inverse_lower) {
  Square out(inverse_lower.size);
  add_scatter(inverse_lower.values.data(), nullptr, out.size, out);
  mirror_lower(out);
  return out;
}

double log_determinant_from_factor(const Square& lower) {
  double sum = 0;
  for (std::size_t i = 0; i < lower.size; ++i) sum += 2 * std::log(lower(i, i));
  return sum;
}

double least_eigenvalue(const Square& symmetric) {
  return Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd>(view(symmetric), Eigen::EigenvaluesOnly).eigenvalues()(0);
}

Vector solve_from_factor(const Square& lower, Vector right) {
  for (std::size_t i = 0; i < lower.size; ++i) {
    for (std::size_t k = 0; k < i; ++k) right[i] -= lower(i, k) * right[k];
    right[i] /= lower(i, i);
  }
  for (std::size_t i = lower.size; i-- > 0;) {
    right[i] /= lower(i, i);
    for (std::size_t k = 0; k < i; ++k) right[k] -= lower(i, k) * right[i];
  }
  return right;
}

void add_scatter(const double* x, const double* weights, std::size_t rows, Square& scatter) {
  constexpr std::size_t kBlock = 128;
  const std::size_t n = scatter.size;
  const std::size_t padded = (n + kernels().lanes - 1) / kernels().lanes * kernels().lanes;
  const bool as_given = weights == nullptr && padded == n;
  Vector weighted(as_given ? 0 : std::min(kBlock, rows) * padded);
  Vector part(n * padded);
  for (std::size_t first = 0; first < rows; first += kBlock) {
    checkpoint();
    const std::size_t count = std::min(kBlock, rows - first);
    const double* block = x + first * n;
    for (std::size_t r = 0; r < count && !as_given; ++r) {
      const double weight = weights != nullptr ? weights[first + r] : 1;
      for (std::size_t i = 0; i < n; ++i) weighted[r * padded + i] = weight * block[r * n + i];
    }
    kernels().multiply({block, 1, n, as_given ? block : weighted.data(), part.data(), n, count, padded,
                        MatrixProduct::Shape::lower_c});
    for (std::size_t i = 0; i < n; ++i) {
      for (std::size_t j = 0; j <= i; ++j) scatter(i, j) += part[i * padded + j];
    }
  }
}

void mirror_lower(Square& matrix) {
  for (std::size_t i = 0; i < matrix.size; ++i) {
    for (std::size_t j = 0; j < i; ++j) matrix(j, i) = matrix(i, j);
  }
}

void transpose(const double* from, std::size_t rows, std::size_t cols, double* to) {
  if (rows > cols) {
    for (std::size_t c = 0; c < cols; ++c) {
      for (std::size_t r = 0; r < rows; ++r) to[c * rows + r] = from[r * cols + c];
    }
    return;
  }
  for (std::size_t r = 0; r < rows; ++r) {
    for (std::size_t c = 0; c < cols; ++c) to[c * rows + r] = from[r * cols + c];
  }
}

}  // namespace bfcopula::detail
