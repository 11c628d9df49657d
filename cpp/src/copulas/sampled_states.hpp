// A latent state with too many factors to list. It is a function of independent standard normals, so that a
// simulation can move them towards the tail, and it bounds the probabilities of like names, so that most are never
// visited.
#pragma once

#include <cstdint>
#include <functional>

#include "copulas/model.hpp"

namespace bfcopula::detail {

/// Maps rows of normals to rows of the numbers that describe a state.
using StateMap = std::function<void(const double* normals, std::size_t rows, double* states)>;

/// Names that are next to each other in the order.
struct Bucket {
  std::size_t size;
  /// Whether each name's probability equals the bound, at every level.
  bool alike;
};

class SampledStates {
 public:
  virtual ~SampledStates() = default;

  /// For each bucket, at least the largest of its names' `probabilities`.
  virtual void bounds(const double* state, std::size_t level, Side side, double* out) const = 0;
  /// P(U_i <= F_i | state) or its complement, at one level of the thresholds, for the names at these places in the
  /// order. The levels need not rise.
  virtual void probabilities(const double* state, std::size_t level, Side side, Span<const std::uint32_t> places,
                             double* out) const = 0;
  /// Replaces each name's P(U_i <= u | state) with u / F_i, where u is under the first level. Only if `has_depths`.
  virtual void to_depths(const double* /*state*/, Span<const std::uint32_t> /*places*/, double* /*values*/) const {}

  /// The states of so many rows of normals.
  Vector states_of(const double* factors, std::size_t count) const {
    Vector states(count * width);
    from_normals(factors, count, states.data());
    return states;
  }

  std::size_t normals = 0;
  /// How many numbers describe a state.
  std::size_t width = 0;
  StateMap from_normals;
  /// The names, bucket by bucket. With only one level, those whose threshold is 0 are left out.
  Columns order;
  std::vector<Bucket> buckets;
  bool has_depths = false;
};

}  // namespace bfcopula::detail
