// The number of claims in a compound.
#pragma once

#include <deque>

#include "margins/compound/signed_pmf.hpp"

namespace bfcopula::detail {

class ClaimCount {
 public:
  /// Throws unless the margin is on the whole numbers from 0.
  explicit ClaimCount(const MarginTable& margin);

  /// Its `beyond` is the probability of the counts that are too many to list.
  const SignedPmf& pmf() const { return halvings_.front(); }
  /// In steps of 2^halvings. That serves where the sum changes smoothly over so many claims.
  const SignedPmf& in_steps(std::size_t halvings);
  /// log E z^N, for z in (0, 1].
  double log_generating(double z) const;
  /// The probability that exactly j claims are of a `counted` kind, up to `most` of them, and all the others of a kind
  /// that is `ignored`. With `but_one`, that is for all but one of the claims, summed over which it is.
  SignedPmf only_of_kinds(double ignored, double counted, bool but_one, std::int64_t most, double cutoff) const;

  const MarginTable& table;
  const Estimate mean;
  /// Of its tail probabilities.
  double relative_error = 0;

 private:
  std::deque<SignedPmf> halvings_;
};

}  // namespace bfcopula::detail
