// Simulated paths, kept so that they need not be drawn again.
#pragma once

#include "aggregation/sum_distribution.hpp"

namespace bfcopula::detail {

class PathBlock {
 public:
  void add(const Path& path) {
    terms_.insert(terms_.end(), path.terms.begin(), path.terms.end());
    amounts_.insert(amounts_.end(), path.amounts.begin(), path.amounts.end());
    heads_.push_back({path.weight, path.total, path.terms.size()});
  }
  void visit(const PathVisitor& take) const {
    std::size_t first = 0;
    for (const auto& [weight, total, size] : heads_) {
      take({weight, total, {terms_.data() + first, size}, {amounts_.data() + first, size}});
      first += size;
    }
  }
  std::size_t paths() const { return heads_.size(); }
  std::size_t bytes() const { return heads_.size() * sizeof(Head) + terms_.size() * (sizeof(double) + 4); }

 private:
  struct Head {
    double weight;
    double total;
    std::size_t size;
  };

  std::vector<Head> heads_;
  std::vector<std::uint32_t> terms_;
  Vector amounts_;
};

}  // namespace bfcopula::detail
