#include "credit/portfolio/loss_cells.hpp"

#include <numeric>

#include "copulas/stress/stressed.hpp"

namespace bfcopula::detail {

namespace {

using CutCells = std::vector<std::pair<Probability, LossCell>>;

/// One obligor's cells, each after its upper cut, without the last one.
CutCells cells_of_column(const Positions& positions, std::size_t column, const Vector& depths) {
  const double default_prob = positions.default_prob(column);
  CutCells cells;
  auto depth = depths.begin();
  double low = 0;
  for (std::size_t range = 0; range + 1 < positions.ranges(); ++range) {
    const Probability cut = positions.upper_cut(column, range);
    if (range >= positions.default_ranges || !positions.is_possible(column, range)) {
      cells.emplace_back(cut, LossCell{range});
      continue;
    }
    const double high = cut.u / default_prob;
    for (; depth != depths.end() && *depth < high; ++depth) {
      if (*depth > low)
        cells.emplace_back(Probability::of(*depth * default_prob), LossCell{range, std::exchange(low, *depth), *depth});
    }
    cells.emplace_back(cut, LossCell{range, std::exchange(low, high), high});
  }
  return cells;
}

/// Cuts the deepest cell again in equal ratios, down to about 1e-9. Half as many cells have every other cut.
Vector with_deep_cells(const Vector& depths) {
  const double ratio = std::exp2(64 / double(depths.size()));
  Vector deeper;
  for (std::size_t k = 0; k < 5 * depths.size() / 16; ++k) deeper.push_back(depths[0] / std::pow(ratio, double(k + 1)));
  return sorted_union(std::move(deeper), depths);
}

}  // namespace

LossCells::LossCells(const Positions& positions, std::size_t depths, const Stress& stress)
    : cuts(positions.cuts), count_(positions.ranges()) {
  if (positions.has_linked_recovery()) cut_by_depth(positions, depths, stress);
  cuts.drops.resize(cuts.values.size());
  for (std::size_t i = 0; i < cuts.dim; ++i) {
    double above = 0;
    for (std::size_t cell = count_; cell-- > 0;) {
      if (!is_possible(cell, i)) continue;
      double mean = 0;
      for (const std::size_t position : positions.of(i)) mean += mean_loss_in(positions, position, at(cell, i));
      if (cell + 1 < count_) cuts.drops[cell * cuts.dim + i] = mean - above;
      above = mean;
    }
  }
}

void LossCells::cut_by_depth(const Positions& positions, std::size_t depths, const Stress& stress) {
  const std::size_t n = positions.columns();
  std::vector<Vector> by_recovery;
  for (const RecoveryTable& recovery : positions.recoveries->tables) {
    by_recovery.push_back(recovery.depths(depths));
    if (!stress.empty() && recovery.needs_ranges()) by_recovery.back() = with_deep_cells(by_recovery.back());
  }
  std::vector<Vector> given_depths(n);
  for (const StressRange& range : stress.columns) {
    // A value lies in a cell of almost no width.
    const double default_prob = positions.default_prob(range.index);
    const double margin = range.lower == range.upper ? 1e-9 : 0;
    for (const double end : {range.lower * (1 - margin), range.upper * (1 + margin)}) {
      if (end > 0 && end < default_prob) given_depths[range.index].push_back(end / default_prob);
    }
  }
  std::vector<CutCells> by_column;
  for (std::size_t i = 0; i < n; ++i) {
    Vector ends = given_depths[i];
    for (const std::size_t position : positions.of(i))
      ends = sorted_union(std::move(ends), by_recovery[positions.recoveries->law_of_name[position]]);
    count_ = std::max(count_, by_column.emplace_back(cells_of_column(positions, i, ends)).size() + 1);
  }
  cuts.values.resize((count_ - 1) * n);
  cells_.assign(count_ * n, {positions.ranges() - 1});
  for (std::size_t i = 0; i < n; ++i) {
    for (std::size_t cell = 0; cell + 1 < count_; ++cell)
      std::tie(cuts.values[cell * n + i], cells_[cell * n + i]) = by_column[i][std::min(cell, by_column[i].size() - 1)];
  }
}

double mean_loss_in(const Positions& positions, std::size_t position, LossCell cell) {
  const double slope = positions.slope(position, cell.range);
  const LossCell levels = levels_in(positions, position, cell);
  return positions.fixed_loss(position, cell.range) +
         (slope == 0 ? 0 : slope * positions.recoveries->of(position).mean(levels.low, levels.high));
}

double deviation_in(const Positions& positions, std::size_t position, LossCell cell) {
  const double slope = positions.slope(position, cell.range);
  const LossCell levels = levels_in(positions, position, cell);
  return slope == 0 ? 0 : slope * std::sqrt(positions.recoveries->of(position).variance(levels.low, levels.high));
}

BookMoments::BookMoments(const Positions& positions, const LossCells& cells, const Copula& model)
    : cell_probabilities(cells.count() * positions.columns()),
      range_probabilities(positions.ranges() * positions.columns()),
      means(positions.size()),
      covariances(positions.size()) {
  const std::size_t n = positions.columns();
  Columns columns(n);
  std::iota(columns.begin(), columns.end(), 0);
  const Margins margins = margins_of(model, columns, cells.cuts);
  const std::vector<Probability>& below = margins.values;
  relative_error = margins.error;
  for (std::size_t cell = 0; cell < cells.count(); ++cell) {
    for (std::size_t i = 0, k = cell * n; i < n; ++i, ++k) {
      if (!cells.is_possible(cell, i)) continue;
      cell_probabilities[k] = gap(cell > 0 ? below[k - n] : kZero, k < below.size() ? below[k] : kOne);
      range_probabilities[cells.at(cell, i).range * n + i] += cell_probabilities[k];
      for (const std::size_t p : positions.of(i))
        means[p] += cell_probabilities[k] * mean_loss_in(positions, p, cells.at(cell, i));
    }
  }
  column_means = positions.by_obligor(means);
  std::vector<std::pair<double, double>> in_cell;
  for (std::size_t k = 0; k < cell_probabilities.size(); ++k) {
    if (cell_probabilities[k] == 0) continue;
    const LossCell cell = cells.at(k / n, k % n);
    const Span<const std::size_t> held = positions.of(k % n);
    double distance = -column_means[k % n];
    // An obligor's linked recoveries rise together, and within a cell almost in proportion.
    double linked_deviation = 0;
    in_cell.clear();
    for (const std::size_t p : held) {
      distance += in_cell.emplace_back(mean_loss_in(positions, p, cell), deviation_in(positions, p, cell)).first;
      linked_deviation += positions.is_linked(p) ? in_cell.back().second : 0;
    }
    for (std::size_t j = 0; j < held.size(); ++j) {
      const auto [mean, deviation] = in_cell[j];
      covariances[held[j]] +=
          cell_probabilities[k] * ((mean - means[held[j]]) * distance +
                                   deviation * (positions.is_linked(held[j]) ? linked_deviation : deviation));
    }
  }
  column_variances = positions.by_obligor(covariances);
}

}  // namespace bfcopula::detail
