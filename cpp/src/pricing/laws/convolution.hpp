// Loss laws from the latent-state contract: a weighted sum, over the states, of convolutions of the names
// (Laurent and Gregory, 2005).
#pragma once

#include <optional>

#include "copulas/latent.hpp"
#include "pricing/laws/conditional_laws.hpp"
#include "pricing/laws/state_chunks.hpp"

namespace bfcopula::detail {

struct LatticeLaw {
  Vector pmf;
  /// The same under the coarser rule.
  Vector check;
};

/// Mixes laws on one lattice, and keeps its space from one latent state to the next.
class LawMixer {
 public:
  explicit LawMixer(const Lattice& lattice) : lattice_(lattice) {}
  /// The result holds until the next call.
  LatticeLaw& mix(const Latent& latent);

 private:
  void add(const Latent& latent, const Chunk& chunk, Vector& sums);

  const Lattice& lattice_;
  AlignedVector below_;
  AlignedVector above_;
  std::optional<ConditionalLaws> laws_;
  Vector sums_;
  LatticeLaw law_;
};

inline LatticeLaw mix_convolutions(const Latent& latent, const Lattice& lattice) {
  return std::move(LawMixer(lattice).mix(latent));
}

/// Trimming drops a small part of what the states have already left out. A light state can spare more of its law.
double cutoff_for(const Latent& latent, const Lattice& lattice, double weight_over_mean = 1);

}  // namespace bfcopula::detail
