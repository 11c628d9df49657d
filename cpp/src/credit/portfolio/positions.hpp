// What a book loses. Each obligor's U falls in one of a few ranges, and that range sets the loss of each of its
// positions. A default has two ranges, a rating migration one a grade, and a lifetime one a period and survival.
#pragma once

#include "credit/portfolio/pool.hpp"

namespace bfcopula::detail {

constexpr std::size_t kNoColumn = std::numeric_limits<std::size_t>::max();

struct LossRange {
  double least = 0;
  double most = 0;

  double size() const { return most - least; }
};

struct Positions {
  std::size_t size() const { return column_of.size(); }
  std::size_t columns() const { return cuts.dim; }
  std::size_t ranges() const { return range_count; }
  /// The positions of one obligor.
  Span<const std::size_t> of(std::size_t column) const {
    return {&by_column[first_of_column[column]], first_of_column[column + 1] - first_of_column[column]};
  }
  /// Whether each obligor either defaults with one known loss, or loses nothing.
  bool is_two_point() const { return ranges() == 2 && !recoveries; }
  bool has_linked_recovery() const { return recoveries && recoveries->any_is_linked(); }
  bool is_linked(std::size_t position) const { return recoveries && recoveries->of(position).is_linked(); }

  Probability lower_cut(std::size_t column, std::size_t range) const {
    return range > 0 ? cuts.at(range - 1, column) : kZero;
  }
  Probability upper_cut(std::size_t column, std::size_t range) const {
    return range + 1 < ranges() ? cuts.at(range, column) : kOne;
  }
  bool is_possible(std::size_t column, std::size_t range) const {
    return gap(lower_cut(column, range), upper_cut(column, range)) > 0;
  }
  /// Before any stress. A linked recovery takes U over this as its level.
  double default_prob(std::size_t column) const { return cuts.at(default_ranges - 1, column).u; }

  double fixed_loss(std::size_t position, std::size_t range) const { return fixed[position * ranges() + range]; }
  double slope(std::size_t position, std::size_t range) const {
    return recoveries && range < default_ranges ? slopes[position * default_ranges + range] : 0;
  }
  /// At one level of the position's recovery.
  double loss_at(std::size_t position, std::size_t range, double level) const {
    const double of_recovery = slope(position, range);
    return fixed_loss(position, range) +
           (of_recovery == 0 ? 0 : of_recovery * recoveries->of(position).quantile(level));
  }
  LossRange losses_in(std::size_t position, std::size_t range) const;
  /// Over every range, and so with 0 within them.
  LossRange losses_of_position(std::size_t position) const;
  LossRange losses_of_column(std::size_t column) const;
  /// Each obligor's sum of its positions' values.
  Vector by_obligor(const Vector& of_positions) const;

  /// Each obligor's rising cuts, before any stress.
  Thresholds cuts;
  std::size_t range_count = 2;
  /// The first so many ranges are defaults.
  std::size_t default_ranges = 1;
  /// For each obligor, the range in which it loses nothing.
  Indices resting;
  Indices column_of;
  /// Whether the positions were listed apart from the columns.
  bool has_facilities = false;
  Indices by_column;
  Indices first_of_column;
  /// A position loses `fixed`, as [position][range], plus `slopes` times its recovery, as [position][default range].
  /// Both are 0 in a range that cannot occur.
  Vector fixed;
  Vector slopes;
  /// By position, or null if recovery is fixed.
  std::shared_ptr<const Recoveries> recoveries;
  /// The sum of the positive exposures; or if there is none, the size of the rest.
  double notional = 0;
  /// For two ranges, each obligor's fixed loss even if it cannot default.
  Vector losses_if_defaulted;
};

Positions positions_of(const Copula& copula, const Vector& default_prob, const credit::Pool& pool);
Positions positions_of(const Copula& copula, const credit::Bonds& bonds);
Positions positions_of(const Copula& copula, const credit::Loans& loans);

}  // namespace bfcopula::detail
