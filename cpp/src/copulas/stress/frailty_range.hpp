// An Archimedean frailty whose rank lies in a range. A low frailty means low columns.
#pragma once

#include "copulas/archimedean/archimedean.hpp"
#include "copulas/conditioning.hpp"

namespace bfcopula::detail {

class FrailtyRange {
 public:
  FrailtyRange(const Copula& copula, const Given& ranks);

  /// Rising nodes for the frailty within the range, as fine as a trapezoid rule of this step in its logarithm.
  std::vector<FrailtyNode> rule(double step) const;

 private:
  /// A stretch of log V, or one whole value of V. `start` and `end` are the ranks there.
  struct Piece {
    double from;
    double to;
    Probability start = {};
    Probability end = {};
  };
  /// Where a rank lies in log V. For a whole V, also the ranks that it spans.
  Piece locate(Probability rank) const;
  double mass_between(double from, double to) const;
  /// Weights a rule in log V by the density, and by a function of V unless that is null.
  void add_nodes(const std::vector<Node>& rule, const Function& window, std::vector<FrailtyNode>& nodes) const;
  std::vector<FrailtyNode> whole_rule(double step) const;

  Copula copula_;
  const Archimedean& model_;
  Function density_;
  Given ranks_;
  std::vector<Piece> pieces_;
  Piece low_{};
  Piece high_{};
};

}  // namespace bfcopula::detail
