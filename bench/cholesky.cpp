// The core's Cholesky factor beside Eigen's, which the core could build only for the oldest CPU.
#include <Eigen/Cholesky>

#include "numerics/linalg.hpp"
#include "worker.hpp"

int main() {
  using Matrix = Eigen::MatrixXd;
  constexpr std::size_t kSize = 1000;
  bfcopula::detail::Square corr(kSize, std::vector<double>(kSize * kSize, 0.3));
  for (std::size_t i = 0; i < kSize; ++i) corr(i, i) = 1;
  const Eigen::Map<const Matrix> view(corr.values.data(), kSize, kSize);
  serve({{"ours", [&] { return cholesky(corr).value()(kSize - 1, kSize - 1); }},
         {"eigen", [&] { return Eigen::LLT<Matrix>(view).matrixLLT()(kSize - 1, kSize - 1); }}});
}
