// The EM of a copula with Bernstein Fréchet names and factors, and the search for its sectors.
#pragma once

#include "fitting/trainers/trainers.hpp"

namespace bfcopula::detail {

/// The recipe's `sector` is found if it is empty, and its `degrees` are those to try across the sectors.
TrainerPtr sector_trainer(const Recipe& recipe, const Observations& rows, const FitOptions& options);

/// Each row's derivatives in (positive, negative, independent) of each name, and then of each sector, for a model that
/// such a trainer fitted.
Vector sector_link_slopes(const Copula& model, const Boxes& rows, double* log_likelihoods);

/// Nested groupings of the columns, by Ward's (1963) clustering of their rank correlations.
class ColumnTree {
 public:
  ColumnTree(Points u, const double* weights);
  /// Each column's group, numbered in the order of their first columns.
  Indices cut(std::size_t groups) const;

 private:
  struct Merge {
    double cost;
    std::size_t first;
    std::size_t second;
  };

  std::size_t dim_;
  /// From the cheapest.
  std::vector<Merge> merges_;
};

}  // namespace bfcopula::detail
