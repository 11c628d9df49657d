// A term is what one column adds to a sum: cuts of its U, and for each range between them a short pmf on a lattice.
#pragma once

#include <functional>

#include "aggregation/convolution/lattice.hpp"
#include "aggregation/convolution/range_probabilities.hpp"
#include "aggregation/convolution/severity.hpp"

namespace bfcopula::detail {

struct Term {
  /// Given that U lies in one range, the probability of one of the steps.
  struct Entry {
    std::uint32_t range;
    std::uint32_t outcome;
    double probability;
    /// The probability times the signed amount before it was split or shifted, in lattice units.
    double amount;
  };

  /// Rising from 0.
  std::vector<std::size_t> steps{0};
  /// A range that has none is left out of the sum.
  std::vector<Entry> entries;
};

/// Collects a term's entries by step, and then numbers the steps.
class TermBuilder {
 public:
  void add(std::uint32_t range, std::size_t step, double probability, double amount);
  void add_split(std::uint32_t range, LatticeLoss loss, double probability, double amount);
  Term finish();

 private:
  Term term_;
};

struct TermTable {
  std::vector<Term> terms;
  /// How many cuts each term has. They are the levels of the latent state's thresholds.
  std::size_t cuts = 1;
  /// The point that absorbs all larger sums.
  std::size_t top = 0;
  /// As Severities::depths. Only derivatives need them.
  Vector depths = {};
  /// Whether every range has its entries.
  bool is_whole = true;
};

/// A loss of `fixed` plus `slope` times a recovery, in lattice units. Losses above `cap` need not be told apart.
struct RandomLoss {
  const RecoveryTable& recovery;
  double fixed;
  double slope;
  double cap;
};
/// Cuts the recovery's levels from `low` to `high` into pieces whose losses lie between neighbouring points, and calls
/// visit(a piece's share of those levels, its mean loss).
void visit_pieces(const RandomLoss& loss, double low, double high, const std::function<void(double, double)>& visit);

/// The terms of names that lose on default, and add nothing if they survive.
TermTable default_terms(const Lattice& lattice, const Severities& severities);
/// The lattice's own terms, or new ones for its fixed losses.
std::shared_ptr<const TermTable> terms_of(const Lattice& lattice);

}  // namespace bfcopula::detail
