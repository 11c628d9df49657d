// The cells of an empirical composite copula whose rows have weights.
#include "bfcopula/smoothing.hpp"
#include "copulas/grid/checkerboard.hpp"
#include "fitting/driver/trainer.hpp"
#include "numerics/compensated_sum.hpp"
#include "numerics/parallel.hpp"

namespace bfcopula {

using namespace detail;

namespace {

/// Even over a stretch of a grid with `cells` cells of length 1.
Profile even_profile(double low, double high, std::size_t cells) {
  // Rounding must not carry an end over a cell's edge.
  const auto snapped = [](double x) { return std::abs(x - std::round(x)) < 1e-13 * x ? std::round(x) : x; };
  low = snapped(low);
  high = std::min(snapped(high), double(cells));
  Profile profile{static_cast<std::uint32_t>(std::min(low, double(cells - 1))), {}};
  if (high <= double(profile.first + 1)) return {profile.first, {1}};
  for (std::uint32_t cell = profile.first; double(cell) < high; ++cell)
    profile.shares.push_back((std::min(high, double(cell + 1)) - std::max(low, double(cell))) / (high - low));
  return profile;
}

}  // namespace

Copula weighted_cells(MatrixView<const double> data, const std::vector<double>& weights,
                      const std::vector<std::size_t>& m, bool ranks) {
  const FloatScope arithmetic;
  require_sample(data, "data", {}, false);
  if (!ranks) require_unit_values(data, "data", {});
  require_row_weights(weights, data.rows());
  const std::size_t dim = data.cols();
  CellLaw law{checked_degrees(m, dim), {}, {}, std::vector<std::uint32_t>(data.rows() * dim), weights};
  const double total = weighted_sum(weights, nullptr);
  for (double& weight : law.weights) weight /= total;
  for (std::size_t i = 0; i < dim; ++i) {
    law.start_column();
    const SortedColumn sorted(data, i);
    const auto cells = double(law.degrees[i]);
    CompensatedSum below;
    std::size_t begin = 0;
    for (const std::size_t end : sorted.run_ends) {
      const double low = below.value() * cells;
      for (std::size_t k = begin; k < end; ++k) below.add(law.weights[sorted.order[k]]);
      const double cell = std::max(1.0, std::ceil(data(sorted.order[begin], i) * cells)) - 1;
      const Profile own = ranks ? even_profile(low, below.value() * cells, law.degrees[i])
                                : even_profile(cell, cell + 1, law.degrees[i]);
      // Rows that share their profiles are then merged.
      if (begin == 0 || own.first != law.profiles.back().first || own.shares != law.profiles.back().shares)
        law.profiles.push_back(own);
      for (; begin < end; ++begin) law.index[sorted.order[begin] * dim + i] = std::uint32_t(law.profiles.size() - 1);
    }
  }
  law.tidy();
  return checkerboard_from(law.degrees, law.listed("a fit with weights"), ranks);
}

}  // namespace bfcopula
