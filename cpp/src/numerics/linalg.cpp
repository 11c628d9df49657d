#include "numerics/linalg.hpp"

#include <Eigen/Eigenvalues>

#include "numerics/aligned.hpp"
#include "numerics/kernels.hpp"
#include "numerics/parallel.hpp"

namespace bfcopula::detail {

namespace {

using Matrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

Eigen::Map<const Matrix> view(const Square& matrix) {
  return {matrix.values.data(), Eigen::Index(matrix.size), Eigen::Index(matrix.size)};
}

/// Takes from the columns [middle, end) their products with the finished columns [first, middle), on and under the
/// diagonal. The blocks keep the right-hand factor in the cache.
void subtract_finished(Square& matrix, std::size_t first, std::size_t middle, std::size_t end) {
  constexpr std::size_t kDepth = 192;
  constexpr std::size_t kWidth = 96;
  constexpr std::size_t kHeight = 60;
  const std::size_t n = matrix.size;
  const auto subtract_band = [&](std::size_t offset, std::size_t width) {
    const std::size_t col = middle + offset;
    const std::size_t padded = (width + kMaxLanes - 1) / kMaxLanes * kMaxLanes;
    AlignedVector right(std::min(kDepth, middle - first) * padded);
    AlignedVector product(kHeight * padded);
    for (std::size_t from = first; from < middle; from += kDepth) {
      const std::size_t depth = std::min(kDepth, middle - from);
      for (std::size_t j = 0; j < width; ++j) {
        for (std::size_t k = 0; k < depth; ++k) right[k * padded + j] = matrix(col + j, from + k);
      }
      for (std::size_t row = col; row < n; row += kHeight) {
        const std::size_t height = std::min(kHeight, n - row);
        kernels().multiply({&matrix(row, from), n, 1, right.data(), product.data(), height, depth, padded,
                            MatrixProduct::Shape::full});
        for (std::size_t r = 0; r < height; ++r) {
          double* const target = &matrix(row + r, col);
          const std::size_t count = std::min(width, row + r + 1 - col);
          for (std::size_t j = 0; j < count; ++j) target[j] -= product[r * padded + j];
        }
      }
    }
  };
  end - middle <= kWidth ? subtract_band(0, end - middle) : parallel_blocks(end - middle, kWidth, subtract_band);
}

/// Factors these columns in place, by halves (Gustavson, 1997). False if a pivot is not positive.
bool factor_columns(Square& matrix, std::size_t first, std::size_t end) {
  constexpr std::size_t kLeaf = 8;
  if (end - first > kLeaf) {
    const std::size_t middle = first + (end - first + 2 * kLeaf - 1) / (2 * kLeaf) * kLeaf;
    if (!factor_columns(matrix, first, middle)) return false;
    subtract_finished(matrix, first, middle, end);
    return factor_columns(matrix, middle, end);
  }
  // A few rows go through each column together, so that one's division need not wait for another's.
  constexpr std::size_t kRows = 32;
  double tile[kLeaf][kRows] = {};
  for (std::size_t row = first; row < matrix.size; row += kRows) {
    const std::size_t height = std::min(kRows, matrix.size - row);
    for (std::size_t r = 0; r < height; ++r) {
      for (std::size_t j = first; j < end; ++j) tile[j - first][r] = matrix(row + r, j);
    }
    for (std::size_t j = 0; j < end - first; ++j) {
      for (std::size_t k = 0; k < j; ++k) {
        const double known = row == first ? tile[k][j] : matrix(first + j, first + k);
        for (std::size_t r = 0; r < height; ++r) tile[j][r] -= known * tile[k][r];
      }
      if (row == first && !(tile[j][j] > 0 && tile[j][j] < kInfinity)) return false;
      const double pivot = row == first ? std::sqrt(tile[j][j]) : matrix(first + j, first + j);
      for (std::size_t r = 0; r < height; ++r) tile[j][r] /= pivot;
      if (row == first) tile[j][j] = pivot;
    }
    for (std::size_t r = 0; r < height; ++r) {
      for (std::size_t j = first; j < std::min(end, row + r + 1); ++j) matrix(row + r, j) = tile[j - first][r];
    }
  }
  return true;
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
  Square lower(symmetric.size);
  for (std::size_t i = 0; i < lower.size; ++i) std::copy_n(&symmetric.values[i * lower.size], i + 1, &lower(i, 0));
  if (!factor_columns(lower, 0, lower.size)) return std::nullopt;
  return lower;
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
  constexpr std::size_t kBand = 32;
  constexpr std::size_t kHeight = 10;
  const std::size_t n = lower.size;
  Square inverse(n);
  const auto solve_band = [&](std::size_t first, std::size_t width) {
    AlignedVector band((n - first) * kBand);
    for (std::size_t top = first; top < n; top += kHeight) {
      const std::size_t height = std::min(kHeight, n - top);
      double* const block = &band[(top - first) * kBand];
      kernels().multiply({&lower.values[top * n + first], n, 1, band.data(), block, height, top - first, kBand,
                          MatrixProduct::Shape::full});
      for (std::size_t row = top; row < top + height; ++row) {
        double* const own = &band[(row - first) * kBand];
        if (row - first < width) own[row - first] = -1;
        for (std::size_t k = top; k < row; ++k) {
          const double known = lower(row, k);
          for (std::size_t j = 0; j < width; ++j) own[j] += known * block[(k - top) * kBand + j];
        }
        const double scale = -1 / lower(row, row);
        for (std::size_t j = 0; j < std::min(width, row + 1 - first); ++j) inverse(row, first + j) = own[j] *= scale;
      }
    }
  };
  for (std::size_t first = 0; n <= 8 * kBand && first < n; first += kBand)
    solve_band(first, std::min(kBand, n - first));
  if (n > 8 * kBand) parallel_blocks(n, kBand, solve_band);
  return inverse;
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

// Higham's (2002) alternating projections climb the dual function of shifts to the diagonal, by its gradient. Steps of
// the length of Barzilai and Borwein (1988) need far fewer; the plain ones, which always converge, follow if need be.
NearestCorrelation nearest_correlation(const Square& matrix, double least) {
  constexpr int kMaxLongSteps = 300;
  constexpr int kMaxSteps = 2000;
  const Eigen::MatrixXd target = (view(matrix) + view(matrix).transpose()) / 2;
  Eigen::VectorXd shifts = Eigen::VectorXd::Zero(target.rows());
  Eigen::VectorXd step = shifts;
  Eigen::VectorXd gradient = shifts;
  Eigen::MatrixXd root;
  for (int round = 0; round < kMaxSteps && (round == 0 || gradient.cwiseAbs().maxCoeff() > 1e-10); ++round) {
    checkpoint();
    Eigen::MatrixXd shifted = target;
    shifted.diagonal() += shifts += step;
    const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver(shifted);
    root = solver.eigenvectors() * solver.eigenvalues().cwiseMax(least).cwiseSqrt().asDiagonal();
    const Eigen::VectorXd next = 1 - root.rowwise().squaredNorm().array();
    const double bend = step.dot(gradient - next);
    step = next * (bend > 0 && round < kMaxLongSteps ? std::min(step.squaredNorm() / bend, 1e3) : 1);
    gradient = next;
  }
  root.rowwise().normalize();
  Square nearest(matrix.size);
  // Eigen stores by columns, which are the rows whose scatter this is.
  add_scatter(root.data(), nullptr, matrix.size, nearest);
  mirror_lower(nearest);
  for (std::size_t i = 0; i < matrix.size; ++i) nearest(i, i) = 1;
  return {std::move(nearest), gradient.cwiseAbs().maxCoeff()};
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
  const std::size_t lanes = kernels().lanes;
  // Only the triangle's last few rows meet a ragged batch, which in a wide matrix costs less than a padded copy.
  const bool as_given = weights == nullptr && (n % lanes == 0 || n > 48);
  const std::size_t padded = as_given ? n : (n + lanes - 1) / lanes * lanes;
  AlignedVector weighted(as_given ? 0 : std::min(kBlock, rows) * padded);
  AlignedVector part(n * padded);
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
