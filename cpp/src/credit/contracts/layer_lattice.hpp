// Puts a book's layers on lattices, where each layer's lost share is a payoff of the lattice point.
#pragma once

#include "aggregation/convolution/lattice.hpp"
#include "credit/contracts/contracts.hpp"

namespace bfcopula::detail {

/// One convolution of the names, and the layers and recovery scales that it serves.
struct LayerLattice {
  std::size_t points() const { return lattice.top + 1; }
  /// On a lattice that splits losses, each layer has a second payoff, which estimates the error of splitting.
  std::size_t rows() const { return layers.size() * (lattice.splits ? 2 : 1); }
  const double* payoff(std::size_t scale, std::size_t row) const { return &payoffs[(scale * rows() + row) * points()]; }

  Lattice lattice;
  /// The names in the lattice's order. Empty means their own.
  Indices order;
  /// Positions among all the book's layers, counted through its ledgers.
  Indices layers;
  Vector scales;
  /// [scale][row][point].
  Vector payoffs = {};
};

struct PlacedBook {
  /// A `unit` of 0 has one chosen. Losses that share no unit are split over about `split_points` points.
  PlacedBook(const Book& book, double given_unit, double split_points);

  std::vector<LayerLattice> placements;
  /// Each layer, with its ledger.
  std::vector<std::pair<const TrancheLayer*, const Ledger*>> layers;
  /// The most that each layer's share can be.
  Vector largest;
  /// The unit of the losses, or 0 if they are counted by kind of name and have none.
  double unit = 0;
};

/// Names with the same amounts in every ledger, the largest kind first. Names with no amounts are left out.
std::vector<Indices> kinds_of_name(const Book& book);

}  // namespace bfcopula::detail
