// The years of a compound that no lattice can hold: those whose claims are all atoms, such as nothing or a full limit,
// and those with just one other claim. The first give its atoms, and the second every jump in its density.
#pragma once

#include "margins/compound/claim_count.hpp"

namespace bfcopula::detail {

class ExactYears {
 public:
  /// It takes as many of the severity's heaviest atoms as are affordable. With `wants_all`, it tries harder to take
  /// them all, if the severity has nothing else.
  ExactYears(const ClaimCount& count, const MarginTable& severity, bool wants_all, double cutoff);

  /// Whether there are no other years, except for the probability `left_out`.
  bool are_all() const { return are_all_; }
  double left_out() const { return left_out_; }
  /// Their probability at or below x, and above it.
  Probability masses(double x) const;
  /// Rising: where that may jump or bend.
  const Vector& breaks() const { return breaks_; }
  /// The severity's positive atoms that are taken, and its atoms that are not.
  const std::vector<MarginAtom>& listed() const { return listed_; }
  const std::vector<MarginAtom>& unlisted() const { return unlisted_; }
  /// The same years from claims on a lattice: the listed atoms, and the other claims that are not 0.
  SignedPmf on_lattice(const SignedPmf& atoms, const SignedPmf& others, LatticeSums& sums) const;

 private:
  /// Rising, with the mass before each and from each on.
  struct Sums {
    explicit Sums(std::vector<MarginAtom> rising = {});
    /// How many are at or below x.
    std::size_t rank(double x) const;

    std::vector<MarginAtom> atoms;
    Vector below;
    Vector above;
  };
  bool take(const ClaimCount& count, std::vector<MarginAtom> atoms, double cutoff, double max_sums);

  const MarginTable& severity_;
  double at_zero_;
  std::vector<MarginAtom> listed_;
  std::vector<MarginAtom> unlisted_;
  double listed_mass_ = 0;
  /// With the atom at 0.
  Sums taken_;
  /// By the number of listed claims: of the years with no other claim, and with one.
  SignedPmf pure_counts_;
  SignedPmf mixed_counts_;
  Sums pure_;
  Sums mixed_;
  Vector breaks_;
  bool are_all_ = false;
  double left_out_ = 0;
};

}  // namespace bfcopula::detail
