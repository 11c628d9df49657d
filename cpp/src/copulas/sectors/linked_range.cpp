#include "copulas/sectors/linked_range.hpp"

#include "numerics/binomial.hpp"

namespace bfcopula::detail {

LinkedRange::LinkedRange(const Links& links, std::size_t degree, const Given& range)
    : links_(links), degree_(degree), range_(range), densities_((kStrips + 1) * degree), outlines_(degree) {
  for (std::size_t j = 0; j <= kStrips; ++j) order_densities(degree, at(double(j)), &densities_[j * degree]);
}

LinkedRange::Outline LinkedRange::outline_of(std::size_t cell) const {
  // An order statistic's density has one peak, so within a strip it is least at an edge.
  const auto bounds = [&](std::size_t k, std::size_t j) {
    const double left = densities_[j * degree_ + k];
    const double right = densities_[(j + 1) * degree_ + k];
    const Probability mode = Probability::of(double(k) / double(std::max<std::size_t>(degree_ - 1, 1)));
    const bool has_peak = at(double(j)) < mode && mode < at(double(j + 1));
    return std::pair{std::min(left, right),
                     has_peak ? std::exp(order_log_density(degree_, k, mode)) : std::max(left, right)};
  };
  Outline out{};
  for (std::size_t j = 0; j < kStrips; ++j) {
    const auto same = bounds(cell, j);
    const auto mirrored = bounds(degree_ - 1 - cell, j);
    out.floors[j] = links_.blend(range_.column, same.first, mirrored.first, 1);
    out.ceilings[j] = links_.blend(range_.column, same.second, mirrored.second, 1);
    out.sums[j + 1] = out.sums[j] + out.floors[j];
  }
  for (std::size_t j = 0; j < kStrips; ++j)
    out.sums[kStrips + j + 1] = out.sums[kStrips + j] + (out.ceilings[j] - out.floors[j]);
  return out;
}

double LinkedRange::point_at(std::size_t cell, double target, std::size_t piece, RowStream& stream) const {
  const Outline& outline = *outlines_[cell];
  const double way = (target - outline.sums[piece]) / (outline.sums[piece + 1] - outline.sums[piece]);
  if (!(way > 0 && way <= 1)) return kNaN;
  const std::size_t strip = piece % kStrips;
  const Probability x = at(double(strip) + way);
  if (piece < kStrips) return x.u;
  const auto density = [&](std::size_t k, double weight) {
    return weight > 0 ? std::exp(order_log_density(degree_, k, x)) : 0;
  };
  const double height = outline.floors[strip] + stream.uniform() * (outline.ceilings[strip] - outline.floors[strip]);
  const std::size_t i = range_.column;
  const double same = density(cell, links_.positive[i]);
  return height <= links_.blend(i, same, density(degree_ - 1 - cell, links_.negative[i]), 1) ? x.u : kNaN;
}

Vector LinkedRange::draw(const Indices& cells, const double* levels, RandomKey key, RowIndices rows,
                         std::uint64_t first_draw) {
  constexpr int kMaxTries = 32;
  const std::size_t count = cells.size();
  std::vector<const double*> sums(count);
  Vector values(count);
  for (std::size_t r = 0; r < count; ++r) {
    std::unique_ptr<Outline>& outline = outlines_[cells[r]];
    if (!outline) outline = std::make_unique<Outline>(outline_of(cells[r]));
    sums[r] = outline->sums.data();
    values[r] = levels[r] * outline->sums.back();
  }
  // All the rows search in step, so that no load waits for another.
  Indices pieces(count);
  for (std::size_t half = kStrips; half > 0; half /= 2) {
    for (std::size_t r = 0; r < count; ++r) pieces[r] += half * std::size_t(sums[r][pieces[r] + half] < values[r]);
  }
  for (std::size_t r = 0; r < count; ++r) {
    RowStream stream(key, rows[r], first_draw);
    values[r] = point_at(cells[r], values[r], pieces[r], stream);
    for (int tries = 1; tries < kMaxTries && std::isnan(values[r]); ++tries) {
      const double target = stream.uniform() * sums[r][2 * kStrips];
      const auto piece = std::size_t(std::lower_bound(sums[r] + 1, sums[r] + 2 * kStrips, target) - sums[r]) - 1;
      values[r] = point_at(cells[r], target, piece, stream);
    }
  }
  return values;
}

}  // namespace bfcopula::detail
