// Conditional loss laws of names with any number of outcomes, a state in each lane, and the way back through them by
// reverse-mode differentiation (Griewank and Walther, 2008). Both keep to the window where a law has mass.
#pragma once

#include <functional>

#include "aggregation/convolution/adjoint.hpp"
#include "aggregation/convolution/convolution_tree.hpp"
#include "aggregation/convolution/state_chunks.hpp"
#include "aggregation/convolution/terms.hpp"
#include "numerics/aligned.hpp"
#include "numerics/kernel_tasks.hpp"

namespace bfcopula::detail {

/// Some of a table's names, as some states see them.
struct NameSet {
  /// All of them.
  NameSet(const OutcomeTable& outcomes, std::size_t top_point);
  NameSet(const OutcomeTable& outcomes, std::size_t top_point, std::vector<std::size_t> own);

  const OutcomeTable& table;
  std::size_t top;
  std::vector<std::size_t> columns;
  /// About how many operations one state's law takes, and the last point that it can reach.
  double work = 0;
  std::size_t reach = 0;
};

class ConditionalConvolution {
 public:
  /// The payoff of one of the chunk's states, on the points from 0 to the names' reach.
  using PayoffOf = std::function<const double*(std::size_t state)>;

  explicit ConditionalConvolution(const NameSet& names);

  /// Adds up the names for a chunk of at most `lanes` states, dropping end points under `cutoff`. With `keep`, it saves
  /// what `add_effects` needs.
  void run(const Chunk& chunk, double cutoff, bool keep = false);
  WindowPmf law(std::size_t lane) const;
  /// Adds each name's effect on the payoff to `out`, by its column in the table. `rate_scale` is as in States.
  void add_effects(const Chunk& chunk, const PayoffOf& payoff_of, Effect effect, const Vector& rate_scale, double* out);

 private:
  /// A window with its own space.
  struct Saved {
    double* room(std::size_t points);
    void assign(const LaneWindow& from);

    AlignedVector space;
    LaneWindow window{nullptr, 0, 0};
  };

  Outcomes outcomes(std::size_t name);
  void add_name(std::size_t name, const LaneWindow& law, Saved& out);
  double effect_of(std::size_t name, const Chunk& chunk, Effect effect, const Vector& rate_scale) const;
  bool start_values(const Chunk& chunk, const PayoffOf& payoff_of);

  const NameSet& names_;
  std::size_t lanes_;
  /// From the smallest name, which keeps the laws narrow until the few large names come.
  std::vector<std::size_t> order_;
  /// The way back saves the law before each run of this many names, and recomputes those within a run.
  std::size_t run_length_;
  double cutoff_ = 0;
  /// [level][name][lanes]: the chance of each range of depth, and the rates at its end.
  AlignedVector ranges_;
  AlignedVector survives_;
  Vector rates_;
  AlignedVector chances_;
  AlignedVector means_;
  Saved law_;
  Saved spare_;
  Saved values_;
  std::vector<Saved> starts_;
  std::vector<Saved> within_run_;
};

}  // namespace bfcopula::detail
