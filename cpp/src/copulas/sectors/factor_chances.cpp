#include "copulas/sectors/factor_chances.hpp"

#include <numeric>

#include "numerics/parallel.hpp"
#include "numerics/special.hpp"

namespace bfcopula::detail {

namespace {

constexpr double kMaxChances = 1e8;
/// A sector of many names reveals its factor, and so tells up to twice as much of the outer state as the one indicator
/// for which that state's nodes are placed.
constexpr double kRevealedStep = 0.7;

class GroupedStates final : public States {
 public:
  GroupedStates(std::size_t states, const Indices& inner_sizes) : groups_of_(inner_sizes.size()) {
    for (const std::size_t inner : inner_sizes) groups.push_back({{}, nullptr, Vector(states * inner)});
  }

  void conditional(std::size_t, std::size_t, std::size_t, std::size_t, double*, double*) const override { refuse(); }
  void rates(std::size_t, std::size_t, std::size_t, std::size_t, double*) const override { refuse(); }

 private:
  void refuse() const {
    throw Unsupported(text("this needs one state given which all columns are independent, but the copula has ",
                           groups_of_, " sectors with a state each; use Monte Carlo"));
  }

  std::size_t groups_of_;
};

/// States with the outer ones' weights and errors, whose chances `fill` sets.
Latent grouped(const Latent& outer, const Indices& inner_sizes,
               const std::function<void(const States&, std::vector<Group>&)>& fill) {
  const double size =
      double(outer.size()) * double(std::accumulate(inner_sizes.begin(), inner_sizes.end(), std::size_t{0}));
  require<TooLarge>(size <= kMaxChances, "the sectors' states need ", size, " values, and the limit is ", kMaxChances,
                    "; use Monte Carlo");
  Latent out;
  out.truncated_mass = outer.truncated_mass;
  out.has_slow_rule = outer.has_slow_rule;
  for (const auto& part : outer.parts) {
    checkpoint();
    auto states = std::make_unique<GroupedStates>(part->size(), inner_sizes);
    // A share belongs to a mixture of whole models, and scales their rates. One within `across` is just a weight.
    for (std::size_t j = 0; j < part->size(); ++j) {
      states->weights.push_back(part->weight(j));
      if (!part->check_weights.empty()) states->check_weights.push_back(part->check_weight(j));
    }
    fill(*part, states->groups);
    out.parts.push_back(std::move(states));
  }
  return out;
}

/// Calls visit(interval, sector, outer state, chance) for the intervals that end at `count` levels from `first`.
template <class Visit>
void visit_intervals(const States& outer, std::size_t sectors, std::size_t first, std::size_t count,
                     const Visit& visit) {
  const std::size_t size = outer.size();
  std::vector<Probability> reached(sectors * size, kZero);
  Vector below(reached.size());
  Vector above(reached.size());
  for (std::size_t k = 0; k < count; ++k) {
    outer.conditional(first + k, 0, size, size, below.data(), above.data());
    for (std::size_t s = 0, at = 0; s < sectors; ++s) {
      for (std::size_t j = 0; j < size; ++j, ++at) {
        const Probability edge{below[at], above[at]};
        visit(k, s, j, gap(std::exchange(reached[at], edge), edge));
      }
    }
  }
}

Thresholds for_every_sector(const Edges& levels, std::size_t sectors) {
  Thresholds thresholds{sectors, {}};
  for (const Probability level : levels) thresholds.values.insert(thresholds.values.end(), sectors, level);
  return thresholds;
}

/// An odd number of nodes, so that every other one makes the coarser rule.
NodeChances normal_nodes(double spacing, double max_truncation) {
  const double reach = -normal_quantile(Probability::of(std::max(max_truncation, 1e-300) / 2));
  const std::int64_t half = 2 * std::llround(std::ceil(reach / spacing / 2));
  NodeChances rule;
  for (std::int64_t k = -half; k <= half; ++k) {
    rule.scores.push_back(double(k) * spacing);
    rule.weights.push_back(std::max(spacing * std::exp(-0.5 * square(rule.scores.back()) - kLogRootTwoPi), 1e-305));
  }
  return rule;
}

/// Scales a row of chances to a sum of 1, and returns by how much it missed.
double normalise_chances(double* row, const Vector& weights) {
  const double sum = std::accumulate(row, row + weights.size(), 0.0);
  for (std::size_t k = 0; k < weights.size(); ++k) row[k] = sum > 1e-300 ? row[k] / sum : weights[k];
  return std::abs(sum - 1);
}

/// Weights each node by the factor's density given the state. Returns how far those densities miss a total of 1.
double weight_by_density(const Model& across, const Resolution& resolution, NodeChances& rule) {
  const std::size_t sectors = across.dim();
  const std::size_t nodes = rule.scores.size();
  Edges levels(nodes);
  std::transform(rule.scores.begin(), rule.scores.end(), levels.begin(), normal_cdf);
  const Latent outer = across.latent(for_every_sector(levels, sectors), resolution);
  Vector misses(sectors);
  rule.latent = grouped(outer, Indices(sectors, nodes), [&](const States& part, std::vector<Group>& groups) {
    const std::size_t size = part.size();
    Vector rates(sectors * size);
    for (std::size_t k = 0; k < nodes; ++k) {
      part.rates(k, 0, size, size, rates.data());
      for (std::size_t s = 0; s < sectors; ++s) {
        const double scale = rule.weights[k] * (part.rate_scale.empty() ? 1 : part.rate_scale[k * sectors + s]);
        for (std::size_t j = 0; j < size; ++j)
          groups[s].probabilities[j * nodes + k] =
              part.weight(j) > 0 ? rates[s * size + j] / part.weight(j) * scale : 0;
      }
    }
    for (std::size_t s = 0; s < sectors; ++s) {
      Group& group = groups[s];
      group.check_probabilities.resize(group.probabilities.size());
      for (std::size_t j = 0; j < size; ++j) {
        misses[s] += part.weight(j) * normalise_chances(&group.probabilities[j * nodes], rule.weights);
        for (std::size_t k = 0; k < nodes; k += 2)
          group.check_probabilities[j * nodes + k] = group.probabilities[j * nodes + k];
        normalise_chances(&group.check_probabilities[j * nodes], rule.weights);
      }
    }
  });
  return *std::max_element(misses.begin(), misses.end());
}

/// Gives each node an interval of its own weight. That is as accurate as the rule itself where the factors are equal,
/// mirrored or independent, and otherwise good to the square of the spacing.
void weight_by_interval(const Model& across, const Resolution& resolution, NodeChances& rule) {
  const std::size_t sectors = across.dim();
  const std::size_t nodes = rule.scores.size();
  Vector coarse;
  for (std::size_t k = 0; k < nodes; k += 2) coarse.push_back(rule.weights[k]);
  Edges levels = edges_of(rule.weights);
  const Edges coarse_levels = edges_of(coarse);
  levels.insert(levels.end(), coarse_levels.begin(), coarse_levels.end());
  const Latent outer = across.latent(for_every_sector(levels, sectors), resolution);
  rule.latent = grouped(outer, Indices(sectors, nodes), [&](const States& part, std::vector<Group>& groups) {
    for (Group& group : groups) group.check_probabilities.resize(group.probabilities.size());
    visit_intervals(part, sectors, 0, nodes, [&](std::size_t k, std::size_t s, std::size_t j, double chance) {
      groups[s].probabilities[j * nodes + k] = chance;
    });
    visit_intervals(part, sectors, nodes, coarse.size(),
                    [&](std::size_t k, std::size_t s, std::size_t j, double chance) {
                      groups[s].check_probabilities[j * nodes + 2 * k] = chance;
                    });
  });
  rule.latent.has_slow_rule = true;
}

}  // namespace

Edges edges_of(const Vector& weights) {
  const double total = std::accumulate(weights.begin(), weights.end(), 0.0);
  Edges edges(weights.size(), kOne);
  double below = 0;
  double above = 0;
  for (std::size_t k = 0, last = weights.size() - 1; k < last; ++k) {
    edges[k].u = (below += weights[k]) / total;
    edges[last - 1 - k].v = (above += weights[last - k]) / total;
  }
  return edges;
}

Latent interval_chances(const Model& across, const std::vector<Edges>& edges, const Resolution& resolution) {
  Indices sizes;
  for (const Edges& own : edges) sizes.push_back(own.size());
  const std::size_t levels = *std::max_element(sizes.begin(), sizes.end());
  Thresholds thresholds{edges.size(), {}};
  for (std::size_t k = 0; k < levels; ++k) {
    for (const Edges& own : edges) thresholds.values.push_back(k < own.size() ? own[k] : kOne);
  }
  Resolution finer = resolution;
  finer.step *= kRevealedStep;
  return grouped(across.latent(thresholds, finer), sizes, [&](const States& part, std::vector<Group>& groups) {
    visit_intervals(part, edges.size(), 0, levels, [&](std::size_t k, std::size_t s, std::size_t j, double chance) {
      if (k < sizes[s]) groups[s].probabilities[j * sizes[s] + k] = chance;
    });
  });
}

Latent cell_chances(const CellLaw& cells) {
  auto states = std::make_unique<GroupedStates>(cells.blocks(), cells.degrees);
  states->weights = cells.weights;
  for (std::size_t s = 0; s < cells.dim(); ++s) {
    for (std::size_t j = 0; j < cells.blocks(); ++j) {
      const Profile& own = cells.profile(j, s);
      std::copy(own.shares.begin(), own.shares.end(),
                &states->groups[s].probabilities[j * cells.degrees[s] + own.first]);
    }
  }
  Latent out(std::move(states));
  out.truncated_mass = cells.error;
  return out;
}

NodeChances node_chances(const Model& across, double information, const Resolution& resolution) {
  // The factors' own law is first taken to be as sharp as under a loading of 0.9, and at last as under 0.999.
  constexpr double kLeastOwnInformation = 6;
  constexpr double kMaxOwnInformation = 500;
  const double max_truncation = resolution.max_truncation / 2 / double(across.dim());
  const auto nodes_for = [&](double own) {
    return normal_nodes(resolution.step / std::sqrt(own + information), max_truncation);
  };
  Resolution outer = resolution;
  outer.step *= kRevealedStep;
  outer.max_truncation /= 2;
  NodeChances rule;
  bool smooth = false;
  double last_miss = kInfinity;
  for (double own = kLeastOwnInformation; across.has_density() && !smooth && own < kMaxOwnInformation; own *= 4) {
    rule = nodes_for(own);
    const double miss = weight_by_density(across, outer, rule);
    smooth = miss <= resolution.aliasing() + 2 * resolution.max_truncation + 1e-13;
    // A density with jumps gains only the ratio of the spacings.
    if (miss > std::exchange(last_miss, miss) / 3 && miss < 0.1) break;
  }
  if (!smooth) {
    rule = nodes_for(kLeastOwnInformation);
    weight_by_interval(across, outer, rule);
  }
  rule.latent.truncated_mass += resolution.max_truncation / 2;
  for (const auto& part : rule.latent.parts) {
    if (part->check_weights.empty()) part->check_weights = part->weights;
  }
  return rule;
}

}  // namespace bfcopula::detail
