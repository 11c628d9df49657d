// Distributions on a lattice, with masses of either sign. A value is spread over eight points by Lagrange's weights,
// which keeps seven moments. Splitting it between two would keep just the mean, and add a variance to every claim: with
// many small claims, no lattice that reaches the tail is fine enough for that.
#pragma once

#include <cstdint>

#include "margins/margin_table.hpp"

namespace bfcopula::detail {

struct SignedPmf {
  std::int64_t end() const { return first + std::int64_t(masses.size()); }
  /// Without `beyond`.
  double mass() const;
  void add(const SignedPmf& other, double weight);
  /// On every second point. With `is_count`, none of them is negative.
  SignedPmf halved(bool is_count = false) const;

  /// The point of the first mass.
  std::int64_t first = 0;
  Vector masses = {};
  /// The mass past the top of the lattice.
  double beyond = 0;
};

/// Lagrange's weights of the points 0 to 7 at this place among them.
std::array<double, 8> lagrange_weights(double place);

/// Atoms that are not negative, on a lattice of this many cells. With `are_on_points`, each goes to the nearest point.
SignedPmf spread_atoms(const std::vector<MarginAtom>& atoms, double unit, std::size_t cells,
                       bool are_on_points = false);

/// Puts what a margin holds between its atoms on one lattice after another.
class PieceSpreader {
 public:
  explicit PieceSpreader(const MarginTable& margin);
  SignedPmf spread(double unit, std::size_t cells) const;

 private:
  /// A range of a piece, with the probability from each of Gauss's nodes to its end, times the node's weight.
  struct Stretch {
    double from;
    double to;
    double mass;
    std::size_t nodes;
    std::array<double, 7> tails;
  };
  static Stretch stretch_of(const MarginPiece& piece, double from, double to, Probability start, Probability end);

  const MarginTable& margin_;
  /// The pieces that hold mass.
  Indices places_;
  std::vector<Stretch> wholes_;
};

/// Sums of independent values on a lattice. They are direct convolutions, so small probabilities keep their digits.
class LatticeSums {
 public:
  /// Masses under `cutoff` are dropped from the ends.
  LatticeSums(std::int64_t top, double cutoff) : top_(top), cutoff_(cutoff) {}

  SignedPmf sum(const SignedPmf& a, const SignedPmf& b);
  SignedPmf repeated(SignedPmf one, std::int64_t count);
  /// The sum of a random number of values, by Paterson and Stockmeyer's (1973) scheme for polynomials.
  SignedPmf compound(const SignedPmf& count, const SignedPmf& one);
  /// The multiplications so far.
  double work() const { return work_; }

 private:
  std::int64_t top_;
  double cutoff_;
  double work_ = 0;
  Vector padded_;
};

}  // namespace bfcopula::detail
