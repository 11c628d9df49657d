// Instantiates the same Eigen templates as the library, with wider instructions and stricter alignment.
#include <Eigen/Cholesky>
#include <cstdlib>

namespace {

using Matrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

[[gnu::constructor]] void use_eigen() {
  const Matrix matrix = Matrix::Identity(40, 40) * 4;
  if (Eigen::LLT<Matrix>(matrix).matrixLLT()(39, 39) != 2) std::abort();
}

}  // namespace
