// The probability of a box, for a family that has no better way: from its latent state, or from its cdf.
#include <numeric>

#include "copulas/model.hpp"
#include "numerics/compiler.hpp"
#include "numerics/parallel.hpp"

namespace bfcopula::detail {

namespace {

constexpr std::size_t kMaxTwoSidedColumns = 20;

/// The box's probability given each state. The thresholds are its lower corner, its upper one, or both.
Vector boxes_by_state(const States& states, std::size_t dim, bool has_lower, bool has_upper) {
  checkpoint();
  const std::size_t chunk = std::clamp<std::size_t>(8192 / dim, 4, 256);
  Vector below(2 * dim * std::min(chunk, states.size()));
  Vector above(below.size());
  Vector products(states.size(), 1);
  for (std::size_t first = 0; first < states.size(); first += chunk) {
    const std::size_t count = std::min(chunk, states.size() - first);
    const std::size_t second = dim * count;
    states.conditional(0, first, count, count, below.data(), above.data());
    if (has_lower && has_upper) states.conditional(1, first, count, count, &below[second], &above[second]);
    for (std::size_t i = 0, k = 0; i < dim; ++i) {
      for (std::size_t s = first; s < first + count; ++s, ++k) {
        products[s] *= !has_lower   ? below[k]
                       : !has_upper ? above[k]
                                    : gap({below[k], above[k]}, {below[second + k], above[second + k]});
      }
    }
  }
  return products;
}

void multiply_by_means(const Vector& chances, const Vector& inner, Vector& products) {
  for (std::size_t s = 0; s < products.size(); ++s)
    products[s] *= std::inner_product(inner.begin(), inner.end(), &chances[s * inner.size()], 0.0);
}

StateSum sum_over_states(const Latent& latent, std::size_t dim, bool has_lower, bool has_upper) {
  StateSum sum;
  for (const auto& states : latent.parts) {
    Vector values =
        states->groups.empty() ? boxes_by_state(*states, dim, has_lower, has_upper) : Vector(states->size(), 1);
    Vector checks = values;
    for (const Group& group : states->groups) {
      const Vector inner = boxes_by_state(*group.states, group.columns.size(), has_lower, has_upper);
      multiply_by_means(group.probabilities, inner, values);
      multiply_by_means(group.check_probabilities.empty() ? group.probabilities : group.check_probabilities, inner,
                        checks);
    }
    for (std::size_t s = 0; s < states->size(); ++s)
      sum = {sum.value + states->weight(s) * values[s], sum.check + states->check_weight(s) * checks[s]};
  }
  return sum;
}

}  // namespace

void Model::orthant(Side side, Points u, Estimate* out) const {
  const std::vector<Probability> end(dim_, side == Side::below ? kZero : kOne);
  for (std::size_t r = 0; r < u.rows; ++r) {
    if (r % 64 == 63) checkpoint();
    const std::vector<Probability> point = u.row(r);
    out[r] = side == Side::below ? box(end.data(), point.data()) : box(point.data(), end.data());
  }
}

Estimate Model::box(const Probability* lower, const Probability* upper) const {
  return has_latent_state() ? latent_box(lower, upper) : box_from_corners(lower, upper);
}

Estimate Model::latent_box(const Probability* lower, const Probability* upper) const {
  constexpr double kTolerance = 1e-12;
  double narrowest = 1;
  for (std::size_t i = 0; i < dim_; ++i) narrowest = std::min(narrowest, gap(lower[i], upper[i]));
  if (narrowest == 0) return {};
  const bool has_lower = std::any_of(lower, lower + dim_, [](Probability x) { return x.u > 0; });
  const bool has_upper = !has_lower || std::any_of(upper, upper + dim_, [](Probability x) { return x.v > 0; });
  Thresholds thresholds{dim_, {}};
  if (has_lower) thresholds.values.assign(lower, lower + dim_);
  if (has_upper) thresholds.values.insert(thresholds.values.end(), upper, upper + dim_);

  // Deep in a tail every name's logarithm curves at its most, so the step is finer than a loss law would need.
  for (Resolution resolution{0.5, std::max(1e-305, 1e-4 * kTolerance * narrowest), kTolerance};;) {
    const Latent states = latent(thresholds, resolution);
    const StateSum sum = sum_over_states(states, dim_, has_lower, has_upper);
    const StateError error = states.error(sum, sum.value, 1, resolution);
    if (!resolution.refine({error.rule / sum.value, error.range / sum.value}))
      return {std::min(sum.value, narrowest), error.rule + error.range};
  }
}

Estimate Model::box_from_corners(const Probability* lower, const Probability* upper) const {
  Columns two_sided;
  for (std::size_t i = 0; i < dim_; ++i) {
    if (lower[i].u > 0) two_sided.push_back(i);
  }
  require<TooLarge>(two_sided.size() <= kMaxTwoSidedColumns, "this probability needs 2^", two_sided.size(),
                    " values of the cdf, and the limit is 2^", kMaxTwoSidedColumns, "; estimate it from a sample");
  Estimate sum;
  std::vector<Probability> corner(upper, upper + dim_);
  const std::size_t corners = std::size_t{1} << two_sided.size();
  const std::size_t batch = std::min<std::size_t>(corners, 256);
  std::vector<Estimate> values(batch);
  for (std::size_t first = 0; first < corners; first += batch) {
    checkpoint();
    PointList points(dim_);
    for (std::size_t bits = first; bits < first + batch; ++bits) {
      for (std::size_t k = 0; k < two_sided.size(); ++k)
        corner[two_sided[k]] = (bits >> k & 1 ? lower : upper)[two_sided[k]];
      for (const Probability x : corner) points.push(x);
    }
    orthant(Side::below, points.view(), values.data());
    for (std::size_t k = 0; k < batch; ++k) {
      sum.value += has_odd_bits(first + k) ? -values[k].value : values[k].value;
      sum.error += values[k].error + (corners > 1 ? kEpsilon * values[k].value : 0);
    }
  }
  if (sum.value < 0 && sum.value > -4 * sum.error) sum.value = 0;
  return sum;
}

}  // namespace bfcopula::detail
