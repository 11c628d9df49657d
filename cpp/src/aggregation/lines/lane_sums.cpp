#include "aggregation/lines/lane_sums.hpp"

namespace bfcopula::detail {

void CellMasses::set(const Chunk& chunk) {
  const std::size_t stride = dim_ * kernels().lanes;
  for (std::size_t level = 0; level * stride < below_.size(); ++level)
    chunk.conditional(level, dim_, &below_[level * stride], &above_[level * stride]);
}

void CellMasses::get(std::size_t line, std::size_t cell, std::size_t cells, double* out) const {
  const std::size_t lanes = kernels().lanes;
  const std::size_t own = (cell * dim_ + line) * lanes;
  for (std::size_t s = 0; s < lanes; ++s) {
    const Probability low =
        cell > 0 ? Probability{below_[own - dim_ * lanes + s], above_[own - dim_ * lanes + s]} : kZero;
    out[s] = gap(low, cell + 1 < cells ? Probability{below_[own + s], above_[own + s]} : kOne);
  }
}

void LaneLine::set(const CellMasses& masses, std::size_t line, const std::vector<LineCell>& cells, double unit,
                   Cells which) {
  const std::size_t lanes = kernels().lanes;
  const std::size_t points = tail.size() / lanes;
  std::fill(pmf.begin(), pmf.end(), 0.0);
  support.clear();
  for (std::size_t k = 0; k < cells.size(); ++k) {
    if ((which == Cells::listed && !cells[k].listed) || (which == Cells::unclamped && cells[k].clamped)) continue;
    double own[kMaxLanes];
    masses.get(line, k, cells.size(), own);
    if (*std::max_element(own, own + lanes) == 0) continue;
    const double position = std::min(cells[k].amount / unit, double(points));
    const auto add = [&](std::size_t point, double share) {
      for (std::size_t s = 0; s < lanes; ++s) pmf[point * lanes + s] += share * own[s];
      // The cells rise, so this is at most a few places from the end.
      const auto before =
          std::find_if(support.rbegin(), support.rend(), [point](std::size_t known) { return known <= point; });
      if (before == support.rend() || *before < point) support.insert(before.base(), point);
    };
    if (cells[k].drifts && position > 0.5 && position < double(points) - 0.5) {
      // The quadratic B-spline.
      const auto nearest = static_cast<std::size_t>(std::lround(position));
      const double offset = position - double(nearest);
      add(nearest - 1, square(0.5 - offset) / 2);
      add(nearest, 0.75 - square(offset));
      add(nearest + 1, square(0.5 + offset) / 2);
      continue;
    }
    const auto point = static_cast<std::size_t>(position + 1e-8);
    const double split = position - double(point) > 1e-8 ? position - double(point) : 0;
    add(point, 1 - split);
    if (split > 0) add(point + 1, split);
  }
  std::copy_n(&pmf[points * lanes], lanes, &tail[(points - 1) * lanes]);
  for (std::size_t k = (points - 1) * lanes; k-- > 0;) tail[k] = tail[k + lanes] + pmf[k + lanes];
  for (std::size_t s = 0; s < lanes; ++s) mass[s] = tail[s] + pmf[s];
}

void LaneSum::reset() {
  empty_ = true;
  std::fill(tail.begin(), tail.end(), 0.0);
  std::fill_n(mass, kMaxLanes, 1.0);
  std::fill_n(excess, kMaxLanes, 0.0);
}

// P(A + B > k) = P(B > k) + the sum over j of P(B = j) P(A > k - j).
void LaneSum::add(const LaneLine& line) {
  const std::size_t lanes = kernels().lanes;
  const std::size_t size = tail.size();
  const std::size_t points = size / lanes;
  // The kernel is about 6 times as quick for each term, and it has half as many.
  const bool sparse = empty_ || line.support.size() * 12 < points;
  if (sparse) {
    std::fill(next_.begin(), next_.end(), 0.0);
    for (std::size_t j = 0; !empty_ && j < line.support.size(); ++j) {
      const std::size_t shift = line.support[j] * lanes;
      for (std::size_t k = 0; k + shift < size; k += lanes) {
        for (std::size_t s = 0; s < lanes; ++s) next_[k + shift + s] += line.pmf[shift + s] * tail[k + s];
      }
    }
  } else {
    if (points > 1000) checkpoint();
    kernels().convolve(line.pmf.data(), tail.data(), points, next_.data());
  }
  for (std::size_t s = 0; s < lanes; ++s) excess[s] *= line.mass[s];
  for (std::size_t k = 0; k < size; k += lanes) {
    for (std::size_t s = 0; s < lanes; ++s) {
      excess[s] += line.tail[k + s] * tail[size - lanes - k + s];
      next_[k + s] += mass[s] * line.tail[k + s];
    }
  }
  for (std::size_t s = 0; s < lanes; ++s) mass[s] *= line.mass[s];
  tail.swap(next_);
  empty_ = false;
}

double LaneSum::work_to_add(const LaneLine& line, std::size_t states) const {
  const std::size_t lanes = kernels().lanes;
  const std::size_t points = tail.size() / lanes;
  // Finding the line's law and passing over the tails cost about as much as 400 terms.
  double terms = 400 * double(states);
  for (std::size_t s = 0; s < states && !empty_; ++s) {
    const auto has_mass = [&](std::size_t point) { return line.pmf[point * lanes + s] > 0; };
    terms +=
        std::min(6 * double(std::count_if(line.support.begin(), line.support.end(), has_mass)), double(points) / 2);
  }
  return double(points) * terms;
}

void LaneAtomSums::run(const AtomSums& plan, const CellMasses& masses, const std::vector<std::vector<LineCell>>& cells,
                       double top) {
  const std::size_t lanes = kernels().lanes;
  pmf.assign(lanes, 1);
  std::fill_n(beyond, lanes, 0.0);
  std::fill_n(excess, lanes, 0.0);
  for (std::size_t i = 0; i < cells.size(); ++i) {
    // The mass of the earlier sums from each one up, and their excess over it.
    const Vector& earlier = plan.sums[i];
    Vector from((earlier.size() + 1) * lanes);
    Vector over(from.size());
    for (std::size_t k = earlier.size() * lanes; k-- > 0;) {
      from[k] = from[k + lanes] + pmf[k];
      if (k / lanes + 1 < earlier.size())
        over[k] = over[k + lanes] + from[k + lanes] * (earlier[k / lanes + 1] - earlier[k / lanes]);
    }
    Vector next(plan.sums[i + 1].size() * lanes);
    double next_beyond[kMaxLanes] = {};
    double next_excess[kMaxLanes] = {};
    auto targets = plan.targets[i].begin();
    for (std::size_t c = 0; c < cells[i].size(); ++c) {
      if (!cells[i][c].listed) continue;
      double own[kMaxLanes];
      masses.get(i, c, cells[i].size(), own);
      const std::size_t kept = targets->size();
      const double amount = cells[i][c].amount;
      for (std::size_t k = 0; k < kept; ++k) {
        for (std::size_t s = 0; s < lanes; ++s) next[(*targets)[k] * lanes + s] += own[s] * pmf[k * lanes + s];
      }
      const double overshoot = kept < earlier.size() ? earlier[kept] + amount - top : 0;
      for (std::size_t s = 0, k = kept * lanes; s < lanes; ++s, ++k) {
        next_beyond[s] += own[s] * (beyond[s] + from[k]);
        next_excess[s] += own[s] * (excess[s] + beyond[s] * amount + over[k] + from[k] * overshoot);
      }
      ++targets;
    }
    pmf = std::move(next);
    std::copy_n(next_beyond, lanes, beyond);
    std::copy_n(next_excess, lanes, excess);
  }
}

}  // namespace bfcopula::detail
