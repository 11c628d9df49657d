#include "fitting/trainers/frechet_slab.hpp"

#include <map>

#include "copulas/frechet/bernstein_frechet.hpp"

namespace bfcopula::detail {

SlabSides::SlabSides(const Observations& rows, std::size_t first, std::size_t count, double* u) {
  std::vector<std::map<std::pair<double, double>, std::uint32_t>> known(rows.u.dim);
  for (std::size_t r = first; r < first + count; ++r) {
    for (std::size_t i = 0; i < rows.u.dim && r >= rows.complete; ++i) {
      const BoxSide side(rows.rest, r - rows.complete, i);
      if (side.is_point() || side.is_missing()) continue;
      const auto [entry, is_new] = known[i].try_emplace({side.lower.u, side.upper.u}, std::uint32_t(sides_.size()));
      if (is_new) sides_.push_back({i, side.lower, side.upper});
      list_.push_back(entry->second);
      u[r * rows.u.dim + i] = kNaN;
    }
    starts_.push_back(static_cast<std::uint32_t>(list_.size()));
  }
}

void SlabSides::prepare(const Vector& weights, std::size_t m) {
  const std::size_t pairs = (m + 1) / 2;
  if (std::exchange(m_, m) != m) {
    stride_ = (2 * pairs + kMaxLanes - 1) / kMaxLanes * kMaxLanes;
    means_.assign(sides_.size() * stride_, 0);
    factors_.assign(means_.size(), 1);
    scratch_.resize(stride_ * kTileRows);
    Vector plain(m);
    for (std::size_t s = 0; s < sides_.size(); ++s) {
      order_means(m, sides_[s].lower, sides_[s].upper, plain.data());
      for (std::size_t j = 0; j < pairs; ++j) {
        means_[s * stride_ + 2 * j] = plain[pairs - 1 - j];
        means_[s * stride_ + 2 * j + 1] = plain[m - pairs + j];
      }
    }
  }
  shares_.assign(means_.size(), 0);
  for (std::size_t s = 0; s < sides_.size(); ++s) {
    const double* const own = &weights[3 * sides_[s].column];
    for (std::size_t k = s * stride_; k < s * stride_ + 2 * pairs; ++k)
      factors_[k] = own[0] * means_[k] + own[1] * means_[k ^ 1U] + own[2];
  }
}

void SlabSides::count_links(const Vector& weights, double* counts) const {
  for (std::size_t s = 0; s < sides_.size(); ++s) {
    const double* const own = &weights[3 * sides_[s].column];
    double sums[3] = {0, 0, 0};
    for (std::size_t k = s * stride_; k < s * stride_ + (m_ + 1) / 2 * 2; ++k) {
      const double share = shares_[k] / (own[0] * means_[k] + own[1] * means_[k ^ 1U] + own[2]);
      sums[0] += share * means_[k];
      sums[1] += share * means_[k ^ 1U];
      sums[2] += share;
    }
    for (std::size_t link = 0, k = 3 * sides_[s].column; link < 3; ++link, ++k) counts[k] += weights[k] * sums[link];
  }
}

}  // namespace bfcopula::detail
