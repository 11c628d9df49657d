#include "bfcopula/bounds.hpp"
#include "numerics/checks.hpp"
#include "numerics/parallel.hpp"
#include "numerics/probability.hpp"
#include "numerics/ranks.hpp"

namespace bfcopula {

void reorder(const Copula& copula, MatrixView<const double> samples, MatrixView<double> out, std::uint64_t seed,
             const Execution& execution) {
  using namespace detail;
  const ExecutionScope scope(execution);
  const std::size_t rows = samples.rows();
  const std::size_t n = copula.dim();
  require_shape(samples, rows, n, "samples");
  require_shape(out, rows, n, "out");
  require(rows >> 32 == 0, "samples must have fewer than 2^32 rows");
  const double* const end = samples.data() + rows * n;
  if (const double* gap = std::find_if(samples.data(), end, [](double x) { return std::isnan(x); }); gap != end) {
    const auto place = std::size_t(gap - samples.data());
    throw InvalidArgument(text("samples has a missing (NaN) value in row ", place / n, ", ",
                               column_label(copula.names(), place % n), ", which has no rank"));
  }
  Vector draws(rows * n);
  copula.rvs({draws.data(), rows, n}, seed, 0, execution);
  parallel_for(n, [&](std::size_t column) {
    const SortedColumn places({draws.data(), rows, n}, column);
    Vector rising;
    rising.reserve(rows);
    for (const std::uint32_t row : SortedColumn(samples, column).order) rising.push_back(samples(row, column));
    for (std::size_t rank = 0; rank < rows; ++rank) out(places.order[rank], column) = rising[rank];
  });
}

}  // namespace bfcopula
