// A book's losses on the paths of a leader, which is that book or an earlier one. An obligor whose cuts and model are
// the leader's keeps its moves. Any other is judged again at the same uniform, so the two books differ only where they
// must.
#pragma once

#include "credit/portfolio/state_paths.hpp"

namespace bfcopula::detail {

/// For each of a model's columns, the other model's column of the same name, or else in the same position; or
/// kNoColumn.
Columns counterparts(const Copula& model, const Copula& other);

bool have_same_stress(const LossProblem& problem, const LossProblem& other);
/// Whether a book with these states can take the leader's paths.
bool can_follow(const LossProblem& problem, const BookStates& states, const LossProblem& leader,
                const BookStates& of_leader);

/// The leader's columns, or kNoColumn, of the obligors that its shifts tilt steeply or should, and that now default
/// more often or lose far more. Their new defaults would come on a few heavy paths, which an error cannot show.
Columns mistilted(const LossProblem& problem, const LossProblem& leader, const Shifts& shifts);

class HeldPaths {
 public:
  /// The `omitted` columns lose nothing.
  HeldPaths(const StatePaths& leader, const LossProblem& problem, std::shared_ptr<const BookStates> states,
            const Columns& omitted = {});

  /// Follows one path after another.
  class Walk {
   public:
    explicit Walk(const HeldPaths& held);
    /// It holds until the next call.
    Path follow(const DrawnPath& drawn);
    /// The book's own state on that path. Only if it has omitted columns.
    const double* state() const { return state_.data(); }

   private:
    void pick_candidates(const DrawnPath& drawn);
    void find_uniforms(const DrawnPath& drawn);

    const HeldPaths& held_;
    MoveLosses::Ledger ledger_;
    std::unique_ptr<MoveDrawer> drawer_;
    Vector state_;
    /// The redrawn obligors that may move on this path, by their own places, each with its uniform.
    std::vector<std::uint32_t> places_;
    Vector uniforms_;
    /// By own place: the leader's level if the obligor moved there, and otherwise NaN.
    Vector leader_levels_;
    std::vector<std::uint32_t> leader_places_;
    Vector falls_;
    Vector rises_;
  };

  const std::shared_ptr<const BookStates> states;

 private:
  const StatePaths& leader_;
  const LossProblem& problem_;
  const bool has_omitted_;
  /// The own places of the obligors that are judged again.
  std::vector<std::uint32_t> redrawn_;
  /// For those alone: by own place the leader's, and by the leader's place their own. Otherwise kNoColumn.
  Indices leader_place_;
  Indices own_place_;
  Flags is_redrawn_;
  /// The leader's places, and then the book's own if any are redrawn.
  std::unique_ptr<const MoveLosses> losses_;
};

}  // namespace bfcopula::detail
