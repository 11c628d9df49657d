// The EM of a copula with Bernstein Fréchet names and factors, and the search for its sectors.
#pragma once

#include "fitting/trainers/trainers.hpp"

namespace bfcopula::detail {

/// The recipe's `sector` is found if it is empty, and its `degrees` are those to try across the sectors.
TrainerPtr sector_trainer(const Recipe& recipe, const Observations& rows, const FitOptions& options);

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
