// Bayes' rule on a list of states. The base is asked for two more levels, which hold the ends of the given ranges.
#include "copulas/stress/reweighting.hpp"

#include <map>
#include <numeric>
#include <set>

#include "copulas/stress/given_latent.hpp"
#include "numerics/parallel.hpp"

namespace bfcopula::detail {

namespace {

/// Where states are intervals of a shared rank, that under a given value is made this thin, as a share of its place.
constexpr double kThinState = 1e-8;

/// One given column, among some states.
struct GivenColumn {
  std::size_t column;
  /// For a value, its probability at each level.
  std::vector<Probability> steps;
  /// For an interval, the cdf at its ends in each state.
  std::vector<Probability> lower = {};
  std::vector<Probability> upper = {};
};

/// What the given columns say of some states.
struct Evidence {
  std::shared_ptr<const States> states;
  std::size_t dim;
  std::vector<GivenColumn> columns;
  Vector log_likelihoods;
};

/// The given columns are numbered as the states number them, and each has a scale on its rates.
Evidence weigh(std::shared_ptr<const States> states, std::size_t dim, std::vector<GivenColumn> columns,
               std::size_t levels, const Vector& rate_scales) {
  const std::size_t size = states->size();
  const std::size_t chunk = std::clamp<std::size_t>(8192 / dim, 8, 256);
  const auto is_value = [](const GivenColumn& given) { return !given.steps.empty(); };
  const bool has_values = std::any_of(columns.begin(), columns.end(), is_value);
  const bool has_ranges = !std::all_of(columns.begin(), columns.end(), is_value);
  Vector logs(size);
  // The intervals' probabilities are multiplied for as long as they cannot underflow, which saves logarithms.
  Vector products(size, 1);
  for (GivenColumn& given : columns) {
    given.lower.resize(is_value(given) ? 0 : size);
    given.upper.resize(given.lower.size());
  }
  Vector below(dim * chunk);
  Vector above(below.size());
  for (std::size_t first = 0; first < size && !columns.empty(); first += chunk) {
    checkpoint();
    const std::size_t count = std::min(chunk, size - first);
    for (std::size_t end = 0; end < 2 && has_ranges; ++end) {
      states->conditional(levels + end, first, count, count, below.data(), above.data());
      for (GivenColumn& given : columns) {
        if (is_value(given)) continue;
        Probability* const ends = &(end == 0 ? given.lower : given.upper)[first];
        for (std::size_t s = 0, k = given.column * count; s < count; ++s, ++k) ends[s] = {below[k], above[k]};
      }
    }
    if (has_values) states->rates(levels + 1, first, count, count, below.data());
    for (std::size_t g = 0; g < columns.size(); ++g) {
      for (std::size_t s = first, k = columns[g].column * count; s < first + count; ++s, ++k) {
        if (!is_value(columns[g])) {
          const double mass = gap(columns[g].lower[s], columns[g].upper[s]);
          if (products[s] * mass < 1e-290 && mass > 0) logs[s] += std::log(std::exchange(products[s], 1));
          products[s] *= mass;
          continue;
        }
        require<Unsupported>(
            states->weights[s] > 0 || below[k] < 1e-200,
            "a column that equals its factor cannot be given a value in this copula; give an interval");
        logs[s] += states->weights[s] > 0 ? std::log(below[k] * rate_scales[g] / states->weights[s]) : -kInfinity;
      }
    }
  }
  for (std::size_t s = 0; s < size && has_ranges; ++s) logs[s] += std::log(products[s]);
  return {std::move(states), dim, std::move(columns), std::move(logs)};
}

/// Some of the states, with the given columns restricted to their ranges. The caller sets the weights.
class GivenStates final : public States {
 public:
  GivenStates(Evidence evidence, Indices kept) : evidence_(std::move(evidence)), kept_(std::move(kept)) {}

  void conditional(std::size_t level, std::size_t first, std::size_t count, std::size_t stride, double* below,
                   double* above) const override {
    if (is_run(first, count)) {
      evidence_.states->conditional(level, kept_[first], count, stride, below, above);
    } else {
      gather(first, count, stride, {below, above}, [&](std::size_t start, std::size_t length, double* u, double* v) {
        evidence_.states->conditional(level, start, length, length, u, v);
      });
    }
    for (const GivenColumn& given : evidence_.columns) {
      for (std::size_t s = first, k = given.column * stride; s < first + count; ++s, ++k) {
        const Probability cdf = given.steps.empty()
                                    ? restricted({below[k], above[k]}, given.lower[kept_[s]], given.upper[kept_[s]])
                                    : given.steps[level];
        below[k] = cdf.u;
        above[k] = cdf.v;
      }
    }
  }

  /// Within a given range they are the weight times the density there. Elsewhere in that column they mean nothing.
  void rates(std::size_t level, std::size_t first, std::size_t count, std::size_t stride, double* out) const override {
    gather(first, count, stride, {out, nullptr}, [&](std::size_t start, std::size_t length, double* u, double* /*v*/) {
      evidence_.states->rates(level, start, length, length, u);
    });
    for (std::size_t i = 0; i < evidence_.dim; ++i) {
      for (std::size_t s = 0; s < count; ++s) {
        const double before = evidence_.states->weight(kept_[first + s]);
        out[i * stride + s] = before > 0 ? out[i * stride + s] / before * weights[first + s] : 0;
      }
    }
    for (const GivenColumn& given : evidence_.columns) {
      for (std::size_t s = 0; s < count && given.steps.empty(); ++s)
        out[given.column * stride + s] /= gap(given.lower[kept_[first + s]], given.upper[kept_[first + s]]);
    }
  }

  /// For a column with a value, that of the states before it was given.
  std::optional<Probability> quantile(std::size_t state, std::size_t column, Probability z) const override {
    for (const GivenColumn& given : evidence_.columns) {
      if (given.column == column && given.steps.empty())
        z = part_way(given.lower[kept_[state]], given.upper[kept_[state]], z.u);
    }
    return evidence_.states->quantile(kept_[state], column, z);
  }

 private:
  bool is_run(std::size_t first, std::size_t count) const {
    return kept_[first + count - 1] - kept_[first] == count - 1;
  }

  /// A run of states at a time, and through a buffer, since states may write between their rows.
  template <class Fill>
  void gather(std::size_t first, std::size_t count, std::size_t stride, std::pair<double*, double*> out,
              const Fill& fill) const {
    Vector u(evidence_.dim * count);
    Vector v(u.size());
    for (std::size_t done = 0, length = 1; done < count; done += std::exchange(length, 1)) {
      while (done + length < count && is_run(first + done, length + 1)) ++length;
      fill(kept_[first + done], length, u.data(), v.data());
      for (std::size_t i = 0; i < evidence_.dim; ++i) {
        std::copy_n(&u[i * length], length, out.first + i * stride + done);
        if (out.second != nullptr) std::copy_n(&v[i * length], length, out.second + i * stride + done);
      }
    }
  }

  Evidence evidence_;
  Indices kept_;
};

double largest_of(const Vector& values) { return *std::max_element(values.begin(), values.end()); }

/// A group's inner states, which several outer parts may share.
struct InnerStates {
  Evidence evidence;
  /// Over the largest.
  Vector likelihoods;
  /// Given everything, whatever the outer state.
  Vector probabilities;
  Indices kept = {};
  std::shared_ptr<const States> states = nullptr;
};

/// Multiplies each row by the likelihoods and scales it to a sum of 1. Adds the log of that scale to the row's own.
void update_rows(Vector& rows, const Vector& likelihoods, double log_scale, Vector& logs) {
  for (std::size_t j = 0; j < logs.size(); ++j) {
    double* const row = &rows[j * likelihoods.size()];
    double sum = 0;
    for (std::size_t k = 0; k < likelihoods.size(); ++k) sum += row[k] *= likelihoods[k];
    for (std::size_t k = 0; k < likelihoods.size() && sum > 0; ++k) row[k] /= sum;
    logs[j] += log_scale + std::log(sum);
  }
}

Vector kept_entries(const Vector& table, std::size_t width, const Indices& rows, const Indices& columns) {
  Vector out;
  out.reserve(table.empty() ? 0 : rows.size() * columns.size());
  for (std::size_t j = 0; j < rows.size() && !table.empty(); ++j) {
    for (const std::size_t k : columns) out.push_back(table[rows[j] * width + k]);
  }
  return out;
}

class Reweighter {
 public:
  Reweighter(const std::vector<Given>& given, const Thresholds& thresholds)
      : given_(given), thresholds_(thresholds), levels_(thresholds.levels()) {}

  Thresholds with_ends(bool pins_ranks) const {
    const std::size_t n = thresholds_.dim;
    Thresholds out = thresholds_;
    if (given_.empty()) return out;
    out.values.resize((levels_ + 2) * n, kZero);
    if (!out.drops.empty()) out.drops.resize(out.values.size());
    for (const Given& given : given_) {
      for (std::size_t k = given.column; k < levels_ * n; k += n)
        out.values[k] = std::clamp(out.values[k], given.lower, given.upper);
      Probability lower = given.lower;
      if (given.is_point() && pins_ranks) {
        const double thin = kThinState * std::min(lower.u, lower.v);
        lower = {lower.u - thin, lower.v + thin};
        out.downward.resize(n);
        out.downward[given.column] = true;
      }
      out.values[levels_ * n + given.column] = lower;
      out.values[(levels_ + 1) * n + given.column] = given.upper;
    }
    return out;
  }

  Reweighted apply(Latent latent, const Vector& prior, double negligible) {
    require_room(latent);
    const bool is_finite = latent.all_are(StateKind::finite);
    const auto outer_states = double(latent.size());
    Reweighted out{{}, {-kInfinity, -kInfinity}};
    std::vector<Part> parts;
    for (auto& states : latent.parts) parts.push_back(weighed(std::move(states), prior, out.log_peak));
    out.log_evidence = {scale_to_one(parts, &Part::weights), scale_to_one(parts, &Part::check_weights)};
    if (!(out.log_evidence.value > -kInfinity)) return out;
    if (is_finite) negligible = 0;
    keep_inner_states(parts, negligible / 2);
    latent.parts.clear();
    for (Part& part : parts) {
      Indices kept;
      for (std::size_t s = 0; s < part.weights.size(); ++s) {
        if (part.weights[s] > negligible / 2 / outer_states) kept.push_back(s);
      }
      if (!kept.empty()) latent.parts.push_back(finished(std::move(part), kept, is_finite));
    }
    out.latent = std::move(latent);
    return out;
  }

 private:
  struct Part {
    Evidence evidence;
    std::vector<Group> groups;
    /// Logarithms, until they are scaled.
    Vector weights = {};
    Vector check_weights = {};
  };

  /// All the parts hold their intervals' ends at once, and a t has a part for each of its scales.
  void require_room(const Latent& latent) const {
    // About 4 GB.
    constexpr double kMaxWeighed = 1.2e8;
    Vector is_interval(thresholds_.dim);
    for (const Given& given : given_) is_interval[given.column] = given.is_point() ? 0 : 1;
    const double intervals = std::accumulate(is_interval.begin(), is_interval.end(), 0.0);
    double entries = 0;
    std::set<const States*> seen;
    for (const auto& part : latent.parts) {
      if (part->groups.empty()) entries += intervals * double(part->size());
      for (const Group& group : part->groups) {
        if (!seen.insert(group.states.get()).second) continue;
        for (const std::size_t i : group.columns) entries += is_interval[i] * double(group.states->size());
      }
    }
    require<TooLarge>(entries <= kMaxWeighed, "the ", std::size_t(intervals), " given intervals need ", entries,
                      " probabilities among the model's states, but the limit is ", kMaxWeighed,
                      "; give fewer intervals, or take the estimate from conditional_rvs");
  }

  /// `columns` are the states' own among all, or null for all.
  Evidence evidence_of(std::shared_ptr<const States> states, const Columns* columns, const States& outer) const {
    std::vector<GivenColumn> found;
    Vector rate_scales;
    for (const Given& given : given_) {
      std::size_t place = given.column;
      if (columns != nullptr) {
        place = std::size_t(std::find(columns->begin(), columns->end(), given.column) - columns->begin());
        if (place == columns->size()) continue;
      }
      found.push_back({place, {}});
      for (std::size_t level = 0; level < levels_ && given.is_point(); ++level) {
        found.back().steps.push_back(
            step_at(given.upper, thresholds_.at(level, given.column), thresholds_.is_downward(given.column)));
      }
      const std::size_t at = (levels_ + 1) * thresholds_.dim + given.column;
      rate_scales.push_back(outer.rate_scale.empty() ? 1 : outer.rate_scale[at] / outer.share);
    }
    return weigh(std::move(states), columns != nullptr ? columns->size() : thresholds_.dim, std::move(found), levels_,
                 rate_scales);
  }

  InnerStates& inner_of(const Group& group, const States& outer) {
    auto found = inner_.find(group.states.get());
    if (found != inner_.end()) return found->second;
    Evidence evidence = evidence_of(group.states, &group.columns, outer);
    Vector likelihoods = evidence.log_likelihoods;
    const double top = largest_of(likelihoods);
    for (double& value : likelihoods) value = value > -kInfinity ? std::exp(value - top) : 0;
    return inner_[group.states.get()] = {std::move(evidence), std::move(likelihoods), Vector(group.states->size())};
  }

  Part weighed(std::unique_ptr<States> owned, const Vector& prior, double& log_peak) {
    std::vector<Group> groups = std::move(owned->groups);
    const std::shared_ptr<const States> states = std::move(owned);
    Part part{groups.empty() ? evidence_of(states, nullptr, *states)
                             : Evidence{states, thresholds_.dim, {}, Vector(states->size())},
              std::move(groups)};
    part.weights = part.check_weights = part.evidence.log_likelihoods;
    double peak = largest_of(part.weights);
    for (Group& group : part.groups) {
      const InnerStates& inner = inner_of(group, *states);
      if (inner.evidence.columns.empty()) continue;
      const double top = largest_of(inner.evidence.log_likelihoods);
      const bool has_check = !group.check_probabilities.empty();
      Vector checks = has_check ? std::move(group.check_probabilities) : group.probabilities;
      update_rows(group.probabilities, inner.likelihoods, top, part.weights);
      update_rows(checks, inner.likelihoods, top, part.check_weights);
      if (has_check) group.check_probabilities = std::move(checks);
      peak += top;
    }
    log_peak = std::max(log_peak, peak);
    for (std::size_t s = 0; s < states->size(); ++s) {
      const double tilt = prior.empty() ? 1 : prior[s];
      part.weights[s] += std::log(states->weight(s) * tilt);
      part.check_weights[s] += std::log(std::abs(states->check_weight(s)) * tilt);
    }
    return part;
  }

  /// Returns the log of their sum.
  static double scale_to_one(std::vector<Part>& parts, Vector Part::* logs) {
    double top = -kInfinity;
    for (const Part& part : parts) top = std::max(top, largest_of(part.*logs));
    double sum = 0;
    for (Part& part : parts) {
      for (std::size_t s = 0; s < part.weights.size(); ++s) {
        // A check weight may be negative.
        const double sign = logs == &Part::check_weights && part.evidence.states->check_weight(s) < 0 ? -1 : 1;
        double& weight = (part.*logs)[s];
        sum += weight = weight > -kInfinity ? sign * std::exp(weight - top) : 0;
      }
    }
    for (Part& part : parts) {
      for (double& weight : part.*logs) weight = sum > 0 ? weight / sum : 0;
    }
    return top + std::log(sum);
  }

  void keep_inner_states(const std::vector<Part>& parts, double negligible) {
    for (const Part& part : parts) {
      for (const Group& group : part.groups) {
        Vector& sums = inner_.at(group.states.get()).probabilities;
        for (std::size_t j = 0, at = 0; j < part.weights.size(); ++j) {
          for (double& sum : sums) sum += part.weights[j] * group.probabilities[at++];
        }
      }
    }
    for (auto& [before, inner] : inner_) {
      for (std::size_t k = 0; k < before->size(); ++k) {
        if (inner.probabilities[k] > negligible / double(inner_.size() * before->size())) inner.kept.push_back(k);
      }
      auto states = std::make_shared<GivenStates>(std::move(inner.evidence), inner.kept);
      states->weights = take(before->weights, inner.kept);
      inner.states = std::move(states);
    }
  }

  std::unique_ptr<States> finished(Part part, const Indices& kept, bool is_finite) const {
    Vector rate_scale = part.evidence.states->rate_scale;
    auto states = std::make_unique<GivenStates>(std::move(part.evidence), kept);
    states->weights = take(part.weights, kept);
    if (!is_finite) states->check_weights = take(part.check_weights, kept);
    if (!rate_scale.empty()) rate_scale.resize(thresholds_.values.size());
    states->rate_scale = std::move(rate_scale);
    for (Group& group : part.groups) {
      const InnerStates& inner = inner_.at(group.states.get());
      const std::size_t width = inner.probabilities.size();
      states->groups.push_back({std::move(group.columns), inner.states,
                                kept_entries(group.probabilities, width, kept, inner.kept),
                                kept_entries(group.check_probabilities, width, kept, inner.kept)});
    }
    return states;
  }

  const std::vector<Given>& given_;
  const Thresholds& thresholds_;
  std::size_t levels_;
  std::map<const States*, InnerStates> inner_;
};

}  // namespace

Reweighted reweighted(const Model& base, const std::vector<Given>& given, const Vector& prior,
                      const Thresholds& thresholds, const Resolution& resolution, double negligible) {
  Reweighter reweighter(given, thresholds);
  Latent latent = base.latent(reweighter.with_ends(base.latent_traits().pins_ranks), resolution);
  return reweighter.apply(std::move(latent), prior, negligible);
}

}  // namespace bfcopula::detail
