// The recursion of Andersen, Sidenius and Basu (2003), which adds one name after another to a conditional loss pmf.
#pragma once

#include "aggregation/convolution/lattice.hpp"
#include "numerics/aligned.hpp"
#include "numerics/parallel.hpp"

namespace bfcopula::detail {

/// The conditional pmfs of one group of states.
class TwoPointPmfs {
 public:
  explicit TwoPointPmfs(const Lattice& lattice)
      : pmf_((lattice.top + 1) * kernels().lanes), view{pmf_.data(), 0, 0, lattice.top} {}
  TwoPointPmfs(const TwoPointPmfs& other)
      : pmf_(other.pmf_), view{pmf_.data(), other.view.low, other.view.high, other.view.top} {}
  TwoPointPmfs& operator=(const TwoPointPmfs&) = delete;
  ~TwoPointPmfs() = default;

  void reset() {
    const std::size_t lanes = kernels().lanes;
    std::fill(view.pmf + view.low * lanes, view.pmf + (view.high + 1) * lanes, 0.0);
    std::fill_n(view.pmf, lanes, 1.0);
    view.low = view.high = 0;
  }

  void add(const NameRange& all, std::size_t first, std::size_t end, double cutoff) {
    const std::size_t burst = 2 * (8 + 2000000 / (view.top + 1));
    for (; first < end; first += burst) {
      kernels().add_names(part(all, first, std::min(burst, end - first)), cutoff, view);
      if (first + burst < end) checkpoint();
    }
  }

  static NameRange part(const NameRange& all, std::size_t first, std::size_t count) {
    return {all.losses + first, all.defaults + first * all.stride, all.survives + first * all.stride, all.stride,
            count};
  }

 private:
  AlignedVector pmf_;

 public:
  LaneLaws view;
};

inline double convolution_work(const Lattice& lattice) {
  return double(lattice.losses.size()) * (double(lattice.top) / 2 + 20);
}

}  // namespace bfcopula::detail
