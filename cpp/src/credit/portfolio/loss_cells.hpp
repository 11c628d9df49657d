// A book's ranges, cut further by depth where recovery is linked. Within a cell, a position's loss is taken to be
// independent of the state.
#pragma once

#include "bfcopula/stress.hpp"
#include "credit/portfolio/positions.hpp"

namespace bfcopula::detail {

struct LossCell {
  std::size_t range = 0;
  /// The levels between which a linked recovery lies.
  double low = 0;
  double high = 1;
};

class LossCells {
 public:
  /// A continuous linked recovery gets `depths` cells. Their error falls with its square. A stress may crowd the
  /// defaults into the deepest of them, or into a given range, and so adds more there.
  LossCells(const Positions& positions, std::size_t depths, const Stress& stress);

  /// How many each obligor has. Those that need fewer have some of no width.
  std::size_t count() const { return count_; }
  LossCell at(std::size_t cell, std::size_t column) const {
    return cells_.empty() ? LossCell{cell} : cells_[cell * cuts.dim + column];
  }
  bool is_possible(std::size_t cell, std::size_t column) const {
    return gap(cell > 0 ? cuts.at(cell - 1, column) : kZero, cell + 1 < count_ ? cuts.at(cell, column) : kOne) > 0;
  }

  /// With the drops of the book's mean loss.
  Thresholds cuts;

 private:
  void cut_by_depth(const Positions& positions, std::size_t depths, const Stress& stress);

  std::size_t count_;
  std::vector<LossCell> cells_;
};

/// The levels of one position's recovery within a cell.
inline LossCell levels_in(const Positions& positions, std::size_t position, LossCell cell) {
  return positions.is_linked(position) ? cell : LossCell{cell.range};
}
double mean_loss_in(const Positions& positions, std::size_t position, LossCell cell);
/// It has the sign of the loss's slope in the recovery.
double deviation_in(const Positions& positions, std::size_t position, LossCell cell);

/// What needs no dependence between obligors.
struct BookMoments {
  /// `model` may be stressed.
  BookMoments(const Positions& positions, const LossCells& cells, const Copula& model);

  double of_range(std::size_t range, std::size_t column) const {
    return range_probabilities[range * column_means.size() + column];
  }

  /// As [cell][obligor] and [range][obligor].
  Vector cell_probabilities;
  Vector range_probabilities;
  /// Each position's mean, and its covariance with its obligor's loss.
  Vector means;
  Vector covariances;
  Vector column_means;
  Vector column_variances;
  /// Of all these. It is 0 unless there is a stress.
  double relative_error = 0;
};

}  // namespace bfcopula::detail
