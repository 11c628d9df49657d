#include "copulas/stress/given_cells.hpp"

#include "copulas/grid/cell_mixture.hpp"
#include "copulas/stress/mapped.hpp"
#include "numerics/binomial.hpp"

namespace bfcopula::detail {

namespace {

/// In one cell, the base sees each column through the cdf of an order statistic.
class OrderMap final : public ColumnMap {
 public:
  OrderMap(Degrees degrees, const std::uint32_t* cell)
      : degrees_(std::move(degrees)), cell_(cell, cell + degrees_.size()) {}

  void forward(const Columns& columns, Thresholds& thresholds, Vector* slopes) const override {
    for (std::size_t k = 0; k < thresholds.values.size(); ++k) {
      const std::size_t i = columns[k % columns.size()];
      Vector below(degrees_[i] + 1);
      Vector above(below.size());
      Probability& x = thresholds.values[k];
      if (slopes != nullptr) slopes->push_back(std::exp(order_log_density(degrees_[i], cell_[i], x)));
      order_cdfs(degrees_[i], x, below.data(), above.data());
      x = {below[cell_[i]], above[cell_[i]]};
    }
  }
  void back(const Columns& columns, Span<double> rows) const override {
    for (std::size_t k = 0; k < rows.size(); ++k) {
      const std::size_t i = columns[k % columns.size()];
      rows[k] = cell_quantile(CellShape::bernstein, degrees_[i], cell_[i], Probability::of(strictly_inside(rows[k]))).u;
    }
  }

 private:
  Degrees degrees_;
  std::vector<std::uint32_t> cell_;
};

}  // namespace

std::optional<Copula> cells_given(const Copula& base, const CellList& cells, const Degrees& degrees,
                                  const CheckedStress& stress) {
  // Empirical, and it sets only the cost.
  constexpr double kEnoughKeptRows = 0.02;
  constexpr double kNeverDrawnCell = 1e-15;
  std::vector<Probability> lower(degrees.size(), kZero);
  std::vector<Probability> upper(degrees.size(), kOne);
  double narrowest = 1;
  bool has_values = false;
  for (const Given& given : stress.columns) {
    has_values = has_values || given.is_point();
    if (given.is_point()) continue;
    lower[given.column] = given.lower;
    upper[given.column] = given.upper;
    narrowest = std::min(narrowest, given.width());
  }
  const double probability = model_of(stress.copula).box(lower.data(), upper.data()).value;
  if (probability > kEnoughKeptRows * narrowest && walk_of(model_of(base))) return std::nullopt;
  std::vector<MixtureComponent> components;
  for (std::size_t c = 0; c < cells.masses.size(); ++c) {
    auto map = std::make_shared<const OrderMap>(degrees, &cells.indices[c * degrees.size()]);
    double most = cells.masses[c];
    for (const Given& given : stress.columns) {
      Thresholds ends{1, {given.lower, given.upper}};
      map->forward({given.column}, ends, nullptr);
      most = std::min(most, cells.masses[c] * gap(ends.values[0], ends.values[1]));
    }
    if (has_values || most > kNeverDrawnCell * probability) components.push_back({base, map, cells.masses[c]});
  }
  return mixture_given(components, stress);
}

}  // namespace bfcopula::detail
