// Each name's possible losses on a lattice, as a short pmf for each of its ranges of depth.
#pragma once

#include "aggregation/convolution/lattice.hpp"
#include "aggregation/convolution/severity.hpp"

namespace bfcopula::detail {

struct OutcomeTable {
  /// Given that U lies in one range, the chance of one of the name's steps.
  struct Share {
    std::uint32_t level;
    std::uint32_t outcome;
    double chance;
    /// The chance times the loss before it was split, in lattice units.
    double amount;
  };
  struct Name {
    /// Rising from 0, which is also the outcome of survival.
    std::vector<std::size_t> steps{0};
    std::vector<Share> shares;
    /// The variance that splitting adds to a default, in lattice units.
    double noise = 0;
  };

  /// For losses that are fixed.
  explicit OutcomeTable(const Lattice& lattice);
  OutcomeTable(const Lattice& lattice, const Severities& severities);

  std::size_t levels() const { return depths.size() / names.size(); }

  std::vector<Name> names;
  /// As Severities::depths.
  Vector depths;
};

/// The lattice's own table, or a new one for its fixed losses.
std::shared_ptr<const OutcomeTable> outcomes_of(const Lattice& lattice);

}  // namespace bfcopula::detail
