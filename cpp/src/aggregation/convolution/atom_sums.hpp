// Sums of atoms, listed one by one. A lattice smears an atom over its neighbours, and mixes outcomes that lie close.
#pragma once

#include <optional>

#include "aggregation/convolution/range_probabilities.hpp"

namespace bfcopula::detail {

/// Every sum up to a top of one atom from each term, with the way that each arises.
class AtomSums {
 public:
  /// For each term, the range of its U that gives each of its atoms.
  struct Ranges {
    std::vector<std::vector<std::uint32_t>> of_atom;
    std::size_t cuts = 1;
  };
  struct Masses {
    /// At each of the sums, and then beyond the top.
    Vector pmf;
    /// Over the top.
    double excess = 0;
  };

  /// Each term's amounts rise, and are not negative. Sums within `slack` are one. Nothing if there would be more than
  /// `max_pairs` pairs of a sum and an atom.
  static std::optional<AtomSums> list(std::vector<Vector> amounts, double top, double slack, double max_pairs);

  const Vector& sums() const { return sums_.back(); }
  /// These two take states without groups.
  Masses masses(const Latent& latent, const Ranges& ranges) const;
  /// E[each term's amount times the payoff], which is laid out as the pmf is. `amounts` replace the listed ones in it.
  std::vector<StateSum> amount_means(const Latent& latent, const Ranges& ranges, const Vector& payoff,
                                     const std::vector<Vector>& amounts = {}) const;

 private:
  class Walk;

  std::vector<Vector> amounts_;
  double top_ = 0;
  double pairs_ = 0;
  /// For each term and each of its atoms: where it takes each earlier sum, for those that stay within the top.
  std::vector<std::vector<std::vector<std::uint32_t>>> targets_;
  /// The sums before each term, and after the last.
  std::vector<Vector> sums_{{0.0}};
};

}  // namespace bfcopula::detail
