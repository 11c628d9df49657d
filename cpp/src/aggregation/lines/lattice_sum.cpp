#include "aggregation/lines/lattice_sum.hpp"

#include <numeric>

#include <tuple>
#include "aggregation/lines/lane_sums.hpp"

namespace bfcopula::detail {

namespace {

/// The states are not refined for probabilities under this.
constexpr double kLeastResolvedTail = 1e-30;

/// The cubic through the four values about this place.
template <class ValueAt>
double cubic_at(double place, std::size_t size, const ValueAt& value) {
  const auto first = static_cast<std::size_t>(std::clamp(std::floor(place) - 1, 0.0, double(size) - 4));
  const double t = place - double(first);
  return ((t - 2) * (t - 3) * (3 * t * value(first + 1) - (t - 1) * value(first)) +
          t * (t - 1) * ((t - 2) * value(first + 3) - 3 * (t - 3) * value(first + 2))) /
         6;
}

std::size_t atom_at(const LatticeSum& sum, double x) {
  return std::size_t(std::upper_bound(sum.atoms.begin() + 1, sum.atoms.end(), x + 1e-11 * sum.top()) -
                     sum.atoms.begin()) -
         1;
}

/// Adds weights times each point's values in the lanes, and returns the place after them.
double* add_lanes(const double* values, std::size_t points, const double* weights, double* out) {
  const std::size_t lanes = kernels().lanes;
  for (std::size_t k = 0; k < points; ++k)
    out[k] += std::inner_product(weights, weights + lanes, values + k * lanes, 0.0);
  return out + points;
}

struct LaneWeights {
  explicit LaneWeights(const Chunk& chunk) {
    for (std::size_t s = 0; s < chunk.count; ++s)
      std::tie(own[s], check[s]) = std::pair{chunk.weight(s), chunk.check_weight(s)};
  }
  double own[kMaxLanes] = {};
  double check[kMaxLanes] = {};
};

}  // namespace

double LatticeSum::sf(double x) const {
  // A point's tail is the mean of the true one up to the next point.
  const auto at_point = [this](std::size_t k) {
    const double* own = &smooth_tail[k];
    if (!ripples || k < 2 || k + 2 >= smooth_tail.size()) return *own;
    return (6 * own[0] + 4 * (own[-1] + own[1]) + own[-2] + own[2]) / 16;
  };
  const double smooth = smooth_tail.empty() ? 0 : cubic_at(x / unit - 0.5, tail.size(), at_point);
  return smooth + (atoms.empty() ? 0 : atom_tail[atom_at(*this, x)]);
}

double LatticeSum::excess(double x) const {
  double sum = atom_excess;
  for (std::size_t k = atoms.size(), end = atoms.empty() ? 0 : atom_at(*this, x); k-- > end;)
    sum += atom_tail[k] * ((k + 1 < atoms.size() ? atoms[k + 1] : top()) - (k > end ? atoms[k] : x));
  if (smooth_tail.empty()) return sum;
  return sum + smooth_excess +
         unit * cubic_at(x / unit, tail.size() + 1, [this](std::size_t k) {
           return std::accumulate(smooth_tail.rbegin(), smooth_tail.rend() - std::ptrdiff_t(k), 0.0);
         });
}

double LatticeSum::upper_quantile(double probability) const {
  const auto reached = [&](double x) { return sf(x) <= probability * (1 + 1e-11) + kEpsilon / 2; };
  double low = 0;
  double high = top() - (smooth_tail.empty() ? 0 : unit);
  if (!reached(high)) return kInfinity;
  for (int halving = 0; halving < 50; ++halving) (reached((low + high) / 2) ? high : low) = (low + high) / 2;
  const double atom = atoms.empty() ? -kInfinity : atoms[atom_at(*this, high)];
  return high - atom < 1e-10 * top() ? atom : high;
}

double LatticeSum::state_error(double x) const {
  return tail_error[static_cast<std::size_t>(std::clamp(x / unit - 0.5, 0.0, double(tail.size() - 1)))];
}

struct LatticeSummer::Grid {
  double unit;
  std::size_t points;
  std::vector<std::vector<LineCell>> cells = {};
  Thresholds thresholds = {};

  double work_a_state() const { return double(cells.size() * points) * (100 + double(points) / 50); }
};

LatticeSummer::LatticeSummer(const Model& model, std::vector<Line> lines, double top, double focus, double tol)
    : model_(model), lines_(std::move(lines)), top_(top), focus_(focus), exact_unit_(unit_of_atoms(lines_, top)) {
  if (is_exact()) {
    // The lattice must end on a point, and so a little further out, where the values must still be on it.
    top_ = std::ceil(top / exact_unit_) * exact_unit_;
    if (std::abs(unit_of_atoms(lines_, top_) / exact_unit_ - 1) > 1e-9)
      std::tie(top_, exact_unit_) = std::pair{top, 0.0};
  }
  if (!is_exact()) atom_sums_ = list_atoms(lines_, top_);
  // States that pin the ranks grow by one for each threshold, or by two if they also mirror it.
  const auto finite_states = [&](std::initializer_list<double> levels) {
    Thresholds thresholds{lines_.size(), {}};
    for (const double level : levels)
      thresholds.values.insert(thresholds.values.end(), lines_.size(), Probability::of(level));
    std::size_t count = 0;
    const Latent latent = model.latent(thresholds, {2, 0.01});
    for (const auto& part : latent.parts) count += part->kind() == StateKind::finite ? part->size() : 0;
    return count;
  };
  const std::size_t growth = finite_states({0.2, 0.3}) - finite_states({0.2});
  pins_ranks_ = growth > 0;
  mirrors_ranks_ = growth > 1;
  double likeliest = 0;
  for (const Line& line : lines_) likeliest = std::max(likeliest, line.margin->cdf(line.floor + focus).v);
  resolution_ = Resolution::aiming_at(tol / 2, 0.01 * tol * std::clamp(likeliest, 1e-6, 1e-3));
}

LatticeSummer::Grid LatticeSummer::grid(std::size_t points) const {
  if (is_exact()) points = static_cast<std::size_t>(std::llround(top_ / exact_unit_));
  Grid out{is_exact() ? exact_unit_ : top_ / double(points), points};
  const std::vector<Probability> shared =
      pins_ranks_ && !is_exact() ? crossing_levels(lines_, mirrors_ranks_, focus_, 9 * out.unit, out.unit / 4)
                                 : std::vector<Probability>();
  std::size_t levels = 1;
  for (std::size_t i = 0; i < lines_.size(); ++i) {
    const bool repeats = i > 0 && lines_[i].margin == lines_[i - 1].margin && lines_[i].floor == lines_[i - 1].floor;
    out.cells.push_back(
        repeats ? out.cells.back()
                : cut_line(lines_[i], out.unit, points, atom_sums_.empty() ? Vector() : atom_sums_.atoms[i], shared));
    levels = std::max(levels, out.cells.back().size() - 1);
  }
  out.thresholds.dim = lines_.size();
  for (std::size_t level = 0; level < levels; ++level) {
    for (const auto& cells : out.cells) out.thresholds.values.push_back(cells[std::min(level, cells.size() - 1)].upper);
  }
  return out;
}

LatticeSum LatticeSummer::sum(std::size_t points) { return sum(grid(points), false); }

LatticeSum LatticeSummer::sum(const Grid& grid, bool without_clamped) {
  const std::size_t points = grid.points;
  const std::size_t atoms = atom_sums_.empty() ? 0 : atom_sums_.sums.back().size();
  const Latent latent = model_.latent(grid.thresholds, resolution_);
  const auto make_visitor = [&](std::size_t /*width*/) {
    return [&, masses = CellMasses(grid.thresholds), line = LaneLine(points), running = LaneSum(points),
            exact = LaneAtomSums()](const Chunk& chunk, Vector& sums) mutable {
      const LaneWeights weights(chunk);
      masses.set(chunk);
      double* out = sums.data() + 1;
      const auto add_up = [&](LaneLine::Cells which) {
        running.reset();
        for (std::size_t i = 0; i < lines_.size(); ++i) {
          line.set(masses, i, grid.cells[i], grid.unit, which);
          sums[0] += running.work_to_add(line, chunk.count);
          running.add(line);
        }
        out = add_lanes(running.excess, 1, weights.own, add_lanes(running.tail.data(), points, weights.own, out));
      };
      add_up(without_clamped ? LaneLine::Cells::unclamped : LaneLine::Cells::all);
      out = add_lanes(running.tail.data(), points, weights.check, out);
      if (atom_sums_.empty()) return;
      add_up(LaneLine::Cells::listed);
      exact.run(atom_sums_, masses, grid.cells, top_);
      out = add_lanes(exact.pmf.data(), atoms, weights.own, out);
      add_lanes(exact.excess, 1, weights.own, add_lanes(exact.beyond, 1, weights.own, out));
    };
  };
  const Vector sums =
      sum_over_chunks(latent, kOneGroupOfLanes, grid.work_a_state(), 3 * points + atoms + 5, make_visitor);
  const double* all = &sums[1];
  const double* check = all + points + 1;
  const double* smeared = check + points;
  const double* exact = smeared + points + 1;

  LatticeSum out;
  out.unit = grid.unit;
  out.work = sums[0];
  out.ripples = pins_ranks_;
  out.tail.assign(all, all + points);
  StateError relative;
  for (std::size_t k = 0; k < points; ++k) {
    const double scale = std::max(all[k] < 0.5 ? all[k] : std::max(1 - all[k], 1e-6), kLeastResolvedTail);
    const StateError error = latent.error({all[k], check[k]}, scale, 1, resolution_);
    out.tail_error.push_back(error.rule + error.range);
    if (std::abs(double(k) + 0.5 - focus_ / grid.unit) <= 1)
      relative = {std::max(relative.rule, error.rule / scale), std::max(relative.range, error.range / scale)};
  }
  if (!without_clamped && resolution_.refine(relative)) return sum(grid, false);

  if (is_exact()) {
    for (std::size_t k = 0; k < points; ++k) out.atoms.push_back(double(k) * grid.unit);
    out.atom_tail = out.tail;
    out.atom_excess = all[points] * grid.unit;
    return out;
  }
  for (std::size_t k = 0; k < points; ++k) out.smooth_tail.push_back(all[k] - smeared[k]);
  out.smooth_excess = (all[points] - smeared[points]) * grid.unit;
  if (atom_sums_.empty()) return out;
  out.atoms.push_back(0);
  out.atoms.insert(out.atoms.end(), atom_sums_.sums.back().begin(), atom_sums_.sums.back().end());
  out.atom_tail.assign(exact, exact + atoms + 1);
  std::partial_sum(out.atom_tail.rbegin(), out.atom_tail.rend(), out.atom_tail.rbegin());
  out.atom_excess = exact[atoms + 1];
  return out;
}

std::pair<double, double> LatticeSummer::clamping_error() {
  constexpr std::size_t kRoughPoints = 64;
  const Grid rough = grid(kRoughPoints);
  const auto point = static_cast<std::size_t>(std::max(0.0, focus_ / rough.unit - 0.5));
  const double with_all = sum(rough, false).tail[point];
  return {with_all, std::max(0.0, with_all - sum(rough, true).tail[point])};
}

// E[X_i; sum > k] is a sum over X_i's points of the other lines' tail, which a prefix and a suffix of them give.
Vector LatticeSummer::tail_means(std::size_t points, double probability, double& work) {
  const Grid own = grid(points);
  const LatticeSum whole = sum(own, false);
  work = 4 * whole.work;
  points = own.points;
  const auto beyond = [&](double tail) { return tail > probability * (1 + 1e-11); };
  const auto edge =
      std::size_t(std::partition_point(whole.tail.begin(), whole.tail.end() - 1, beyond) - whole.tail.begin());
  const double mass = (edge > 0 ? whole.tail[edge - 1] : 1) - whole.tail[edge];
  const double share = mass > 0 ? std::clamp((probability - whole.tail[edge]) / mass, 0.0, 1.0) : 0;

  const std::size_t n = lines_.size();
  const std::size_t lanes = kernels().lanes;
  const Latent latent = model_.latent(own.thresholds, resolution_);
  const auto make_visitor = [&](std::size_t /*width*/) {
    return [&, masses = CellMasses(own.thresholds), lines = std::vector<LaneLine>(n, LaneLine(points)),
            suffixes = std::vector<LaneSum>(n, LaneSum(points)), prefix = LaneSum(points),
            pmf = AlignedVector(points * lanes),
            others = AlignedVector(points * lanes)](const Chunk& chunk, Vector& sums) mutable {
      const LaneWeights weights(chunk);
      masses.set(chunk);
      suffixes[n - 1].reset();
      for (std::size_t i = n; i-- > 0;) {
        lines[i].set(masses, i, own.cells[i], own.unit, LaneLine::Cells::all);
        if (i > 0) (suffixes[i - 1] = suffixes[i]).add(lines[i]);
      }
      prefix.reset();
      for (std::size_t i = 0; i < n; ++i) {
        if (i == 0 || i + 1 == n) {
          others = i == 0 ? suffixes[0].tail : prefix.tail;
        } else {
          for (std::size_t k = 0; k < pmf.size(); ++k)
            pmf[k] = (k < lanes ? 1 : prefix.tail[k - lanes]) - prefix.tail[k];
          kernels().convolve(pmf.data(), suffixes[i].tail.data(), edge + 1, others.data());
          for (std::size_t k = 0; k < (edge + 1) * lanes; ++k) others[k] += prefix.tail[k];
        }
        for (const std::size_t point : lines[i].support) {
          for (std::size_t s = 0; s < lanes; ++s) {
            const double past = point > edge ? 1 : others[(edge - point) * lanes + s];
            const double reached = point >= edge ? 1 : others[(edge - point - 1) * lanes + s];
            sums[i] +=
                weights.own[s] * double(point) * lines[i].pmf[point * lanes + s] * (past + share * (reached - past));
          }
        }
        if (i + 1 < n) prefix.add(lines[i]);
      }
    };
  };
  Vector means = sum_over_chunks(latent, kOneGroupOfLanes, 3 * own.work_a_state(), n, make_visitor);
  for (double& mean : means) mean *= own.unit / probability;
  return means;
}

}  // namespace bfcopula::detail
