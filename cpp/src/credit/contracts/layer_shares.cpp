// Given a state, the names are convolved as in Andersen, Sidenius and Basu (2003).
#include "credit/contracts/layer_shares.hpp"

#include <numeric>

#include "aggregation/convolution/adjoint.hpp"
#include "aggregation/convolution/convolution.hpp"
#include "aggregation/convolution/state_chunks.hpp"
#include "aggregation/convolution/two_point.hpp"

namespace bfcopula::detail {

namespace {

/// Conditional laws that serve several scales drop end points under this mass, which no sum of them can show.
constexpr double kLeastStateMass = 1e-20;

/// One part of a latent state as a placement sees it: in its order of names, and with the chances of its scales.
class PlacedStates final : public States {
 public:
  PlacedStates(const States& inner, const LayerLattice& placement, std::size_t names, Weighting weighting)
      : inner_(inner), order_(placement.order), names_(names), weighting_(weighting) {
    weights = inner.weights;
    check_weights = inner.check_weights;
    share = inner.share;
    if (!inner.groups.empty()) place_groups();
    if (inner.recovery_scales.empty()) return;
    const std::size_t own = inner.recovery_scales.size();
    const std::size_t wanted = placement.scales.size();
    chances_.resize(size() * wanted);
    for (std::size_t from = 0; from < own; ++from) {
      for (std::size_t to = 0; to < wanted; ++to) {
        for (std::size_t s = 0; inner.recovery_scales[from] == placement.scales[to] && s < size(); ++s)
          chances_[s * wanted + to] += inner.recovery_chances[s * own + from];
      }
    }
    recovery_scales = placement.scales;
    recovery_chances = chances_;
  }

  /// A group's states, whose names keep their own order.
  PlacedStates(const States& inner, std::size_t names, Weighting weighting)
      : inner_(inner), order_(own_order_), names_(names), weighting_(weighting) {
    weights = inner.weights;
  }

  void conditional(std::size_t level, std::size_t first, std::size_t count, std::size_t stride, double* below,
                   double* above) const override {
    inner_.conditional(level, first, count, stride, below, above);
    reorder(below, stride);
    reorder(above, stride);
  }

  void rates(std::size_t level, std::size_t first, std::size_t count, std::size_t stride, double* out) const override {
    if (weighting_ == Weighting::rates) {
      inner_.rates(level, first, count, stride, out);
    } else {
      Vector other(names_ * stride);
      const bool below = weighting_ == Weighting::defaults;
      inner_.conditional(level, first, count, stride, below ? out : other.data(), below ? other.data() : out);
    }
    for (std::size_t i = 0; i < names_; ++i) {
      const double scale = inner_.rate_scale.empty() ? 1 : inner_.rate_scale[level * names_ + i];
      for (std::size_t s = 0; s < count; ++s)
        out[i * stride + s] *= weighting_ == Weighting::rates ? scale : weight(first + s);
    }
    reorder(out, stride);
  }

 private:
  void place_groups() {
    groups = inner_.groups;
    rate_scale = weighting_ == Weighting::rates ? inner_.rate_scale : Vector(names_, share);
    if (!rate_scale.empty()) reorder(rate_scale.data(), 1);
    Indices places(order_.size());
    for (std::size_t k = 0; k < order_.size(); ++k) places[order_[k]] = k;
    for (Group& group : groups) {
      if (!order_.empty()) group.columns = take(places, group.columns);
      if (weighting_ != Weighting::rates)
        group.states = std::make_shared<PlacedStates>(*group.states, group.columns.size(), weighting_);
    }
  }

  void reorder(double* values, std::size_t stride) const {
    if (order_.empty()) return;
    const Vector given(values, values + names_ * stride);
    for (std::size_t i = 0; i < names_; ++i) std::copy_n(&given[order_[i] * stride], stride, values + i * stride);
  }

  const States& inner_;
  const Indices own_order_ = {};
  const Indices& order_;
  std::size_t names_;
  Weighting weighting_;
  Vector chances_;
};

std::size_t position_of(const Vector& scales, double scale) {
  return std::size_t(std::find(scales.begin(), scales.end(), scale) - scales.begin());
}

/// The parts that have scales of their own, or else those with fixed recovery if the placement serves a scale of 1.
Latent parts_for(const LayerLattice& placement, const Latent& latent, bool scaled, Weighting weighting = {}) {
  Latent view;
  view.truncated_mass = latent.truncated_mass;
  if (!scaled && position_of(placement.scales, 1) == placement.scales.size()) return view;
  for (const auto& part : latent.parts) {
    if (part->recovery_scales.empty() != scaled)
      view.parts.push_back(
          std::make_unique<PlacedStates>(*part, placement, placement.lattice.losses.size(), weighting));
  }
  return view;
}

/// Calls visit(chunk, state in it, its mean payoffs, their stride, sums), with the payoffs as [scale][row].
template <class Visit>
Vector sum_over_state_means(const LayerLattice& placement, const Latent& latent, std::size_t size, const Visit& visit) {
  const Lattice& lattice = placement.lattice;
  const std::size_t n = lattice.losses.size();
  const std::size_t lanes = kernels().lanes;
  const std::size_t payoffs = placement.scales.size() * placement.rows();
  return sum_over_chunks(latent, n, convolution_work(lattice), size, [&](std::size_t width) {
    return [&, below = AlignedVector(n * width), above = AlignedVector(n * width), laws = TwoPointPmfs(lattice),
            means = Vector(payoffs * lanes)](const Chunk& chunk, Vector& out) mutable {
      chunk.conditional(0, n, below.data(), above.data());
      for (std::size_t group = 0; group < chunk.count; group += lanes) {
        laws.reset();
        laws.add({lattice.losses.data(), &below[group], &above[group], chunk.stride(), n}, 0, n, kLeastStateMass);
        const LaneLaws& law = laws.view;
        kernels().multiply({&placement.payoffs[law.low], placement.points(), 1, law.pmf + law.low * lanes, means.data(),
                            payoffs, law.high + 1 - law.low, lanes, MatrixProduct::Shape::full});
        for (std::size_t s = 0; s < std::min(lanes, chunk.count - group); ++s)
          visit(chunk, group + s, &means[s], lanes, out);
      }
    };
  });
}

void add_fixed_shares(const LayerLattice& placement, const LatticePmf& law, std::vector<StateSum>& rows) {
  for (std::size_t row = 0; row < rows.size(); ++row) {
    const double* payoff = placement.payoff(position_of(placement.scales, 1), row);
    for (std::size_t point = placement.points(); point-- > 0;) {
      rows[row].value += law.pmf[point] * payoff[point];
      rows[row].check += law.check[point] * payoff[point];
    }
  }
}

void add_scaled_shares(const LayerLattice& placement, const Latent& latent, std::vector<StateSum>& rows) {
  const std::size_t scales = placement.scales.size();
  const auto add = [&](const Chunk& chunk, std::size_t s, const double* means, std::size_t stride, Vector& out) {
    const double* chances = &chunk.states->recovery_chances[(chunk.first + s) * scales];
    for (std::size_t row = 0; row < rows.size(); ++row) {
      double mean = 0;
      for (std::size_t k = 0; k < scales; ++k) mean += chances[k] * means[(k * rows.size() + row) * stride];
      out[2 * row] += chunk.weight(s) * mean;
      out[2 * row + 1] += chunk.check_weight(s) * mean;
    }
  };
  const Vector sums = sum_over_state_means(placement, latent, 2 * rows.size(), add);
  for (std::size_t row = 0; row < rows.size(); ++row)
    rows[row] = {rows[row].value + sums[2 * row], rows[row].check + sums[2 * row + 1]};
}

}  // namespace

Thresholds default_thresholds(const std::vector<credit::Curve>& hazard, const Book& book, double time, double least,
                              Thresholds old) {
  const std::size_t n = hazard.size();
  Thresholds thresholds{n, std::move(old.values)};
  thresholds.values.resize(n);
  for (std::size_t i = 0; i < n; ++i) {
    const double cumulative = std::max(cumulative_rate(hazard[i], time), least);
    thresholds.values[i] =
        cumulative < 0.5 ? Probability::of(-std::expm1(-cumulative)) : Probability::of(std::exp(-cumulative)).flipped();
  }
  if (book.is_linked()) return thresholds_at(book.ledgers[0].severities.depths(), thresholds.values);
  return thresholds;
}

LayerShares::LayerShares(const PlacedBook& placed, const Indices& components)
    : placed_(placed), components_(components) {
  mixers_.reserve(placed.placements.size());
  for (const LayerLattice& placement : placed.placements) mixers_.emplace_back(placement.lattice);
}

const std::vector<LayerShare>& LayerShares::at(const Deal& deal, const Resolution& resolution, double time) {
  thresholds_ = default_thresholds(deal.hazard, deal.book, time, 0, std::move(thresholds_));
  if (latent_.parts.empty() || !model_of(deal.copula).move_latent(latent_, thresholds_)) {
    views_.clear();
    latent_ = model_of(deal.copula).latent_of(components_, thresholds_, resolution);
    for (const LayerLattice& placement : placed_.placements)
      views_.emplace_back(parts_for(placement, latent_, false), parts_for(placement, latent_, true));
  }
  shares_.assign(placed_.layers.size(), {});
  for (std::size_t k = 0; k < views_.size(); ++k) {
    const LayerLattice& placement = placed_.placements[k];
    const auto& [fixed, scaled] = views_[k];
    rows_.assign(placement.rows(), {});
    if (fixed.size() > 0) add_fixed_shares(placement, mixers_[k].mix(fixed), rows_);
    if (scaled.size() > 0) add_scaled_shares(placement, scaled, rows_);
    for (std::size_t row = 0; row < placement.layers.size(); ++row) {
      LayerShare& layer = shares_[placement.layers[row]];
      layer.share = {layer.share.value + rows_[row].value, layer.share.check + rows_[row].check};
      if (placement.lattice.splits) layer.splitting_error += rows_[placement.layers.size() + row].value;
    }
  }
  return shares_;
}

Vector shares_by_state(const PlacedBook& placed, const Book& book, const Latent& latent) {
  const std::size_t layers = placed.layers.size();
  Vector shares(latent.size() * book.scales.size() * layers);
  for (const LayerLattice& placement : placed.placements) {
    const std::size_t first_scale = position_of(book.scales, placement.scales[0]);
    const auto write = [&](const Chunk& chunk, std::size_t s, const double* means, std::size_t stride, Vector&) {
      for (std::size_t k = 0; k < placement.scales.size(); ++k) {
        double* own = &shares[((chunk.first + s) * book.scales.size() + first_scale + k) * layers];
        for (std::size_t row = 0; row < placement.layers.size(); ++row)
          own[placement.layers[row]] = means[(k * placement.rows() + row) * stride];
      }
    };
    sum_over_state_means(placement, parts_for(placement, latent, true), 1, write);
  }
  return shares;
}

Vector layer_effects(const PlacedBook& placed, const Latent& latent, Weighting weighting) {
  const std::size_t n = placed.placements[0].lattice.losses.size();
  Vector out(placed.layers.size() * n);
  for (const LayerLattice& placement : placed.placements) {
    for (const bool scaled : {false, true}) {
      const Latent own = parts_for(placement, latent, scaled, weighting);
      if (own.size() == 0) continue;
      std::vector<Vector> payoffs;
      for (std::size_t k = 0; k < placement.scales.size(); ++k) {
        for (std::size_t row = 0; (scaled || placement.scales[k] == 1) && row < placement.layers.size(); ++row)
          payoffs.emplace_back(placement.payoff(k, row), placement.payoff(k, row) + placement.points());
      }
      const Vector effects = default_derivatives(own, placement.lattice, payoffs, scaled ? placement.scales.size() : 0);
      for (std::size_t row = 0; row < placement.layers.size(); ++row) {
        for (std::size_t i = 0; i < n; ++i)
          out[placement.layers[row] * n + (placement.order.empty() ? i : placement.order[i])] += effects[row * n + i];
      }
    }
  }
  return out;
}

}  // namespace bfcopula::detail
