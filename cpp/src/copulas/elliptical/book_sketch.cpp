// Given the state, the logarithm of the sum's characteristic function is taken as the sum over the names of
//   i p sin(frequency drop) - p (1 - p) (1 - cos(frequency drop)),
// which has the true mean and variance, and is exact to first order in p at every frequency.
#include "copulas/elliptical/book_sketch.hpp"

#include <map>
#include <numeric>

#include "numerics/kernels.hpp"
#include "numerics/special.hpp"

namespace bfcopula::detail {

namespace {

/// Empirical: with these, a sketch's work is a small part of the convolutions'.
constexpr std::size_t kMaxSketchClasses = 256;
constexpr double kMaxSketchFrequencies = 48;

/// Cuts matter by their ratios, since the scale multiplies them. The cells widen until few enough are in use.
std::vector<std::size_t> classes_of(const std::vector<SketchedName>& names) {
  std::vector<std::pair<double, double>> places;
  places.reserve(names.size());
  for (const SketchedName& name : names) places.emplace_back(std::asinh(name.cut), std::asinh(name.steepness));
  std::vector<std::size_t> class_of(names.size());
  for (double width = 0.005;;) {
    std::map<std::pair<double, double>, std::size_t> cells;
    for (std::size_t i = 0; i < names.size() && cells.size() <= kMaxSketchClasses; ++i) {
      // A steepness of 0 has cells of its own, and so has each sign of cut.
      const std::pair cell{std::ceil(places[i].first / width), std::ceil(places[i].second / width)};
      class_of[i] = cells.try_emplace(cell, cells.size()).first->second;
    }
    if (cells.size() <= kMaxSketchClasses) return class_of;
    width *= 1.25;
  }
}

/// A name far larger than the others' deviation makes a second copy of their distribution, and does not move it. So in
/// the level no name counts for more than that deviation, at a default probability of about 5%.
double largest_counted(const std::vector<SketchedName>& names) {
  double cap = 0;
  for (const SketchedName& name : names) cap = std::max(cap, std::abs(name.drop));
  for (int round = 0; round < 12; ++round) {
    double variance = 0;
    for (const SketchedName& name : names) variance += 0.05 * square(std::min(std::abs(name.drop), cap));
    if (std::sqrt(variance) >= cap) break;
    cap = std::sqrt(variance);
  }
  return cap;
}

}  // namespace

BookSketch::BookSketch(const std::vector<SketchedName>& names) {
  const double cap = largest_counted(names);
  if (!(cap > 0)) return;
  const std::vector<std::size_t> class_of = classes_of(names);
  const std::size_t count = *std::max_element(class_of.begin(), class_of.end()) + 1;
  for (Vector* values : {&cuts_, &steepnesses_, &weights_, &scores_, &below_, &above_, &densities_, &coefficients_})
    values->resize(count);
  extents_.resize(count);
  Vector sizes(count);
  for (std::size_t i = 0; i < names.size(); ++i) {
    const SketchedName& name = names[i];
    const std::size_t c = class_of[i];
    const double counted = std::clamp(name.drop / cap, -1.0, 1.0);
    const double size = std::abs(counted) + 1e-12;
    sizes[c] += size;
    cuts_[c] += size * name.cut;
    steepnesses_[c] += size * name.steepness;
    weights_[c] += name.steepness > 0 ? counted : 0;
    Extent& extent = extents_[c];
    extent = {extent.names + 1, std::max(extent.max_cut, name.cut), std::min(extent.min_steepness, name.steepness),
              std::max(extent.max_steepness, name.steepness)};
  }
  const double sign = std::accumulate(weights_.begin(), weights_.end(), 0.0) < 0 ? -1 : 1;
  double total = 0;
  for (std::size_t c = 0; c < count; ++c) {
    cuts_[c] /= sizes[c];
    steepnesses_[c] /= sizes[c];
    total += weights_[c] = std::max(sign * weights_[c], 0.0);
  }
  has_levels_ = total > 0;
  if (!has_levels_) return;
  for (double& weight : weights_) weight /= total;
  set_waves(names, class_of);
  find_outliers();
}

void BookSketch::find_outliers() {
  Vector cuts(classes());
  std::transform(cuts_.begin(), cuts_.end(), cuts.begin(), [](double cut) { return std::asinh(cut); });
  const auto range = [](const Vector& values) {
    return *std::max_element(values.begin(), values.end()) - *std::min_element(values.begin(), values.end());
  };
  const double cut_range = range(cuts) + 1e-9;
  const double steepness_range = range(steepnesses_) + 1e-9;
  Vector heights(classes());
  for (const auto& [right, up] : {std::pair{1, 0}, {1, 1}, {0, 1}, {-1, 1}, {-1, 0}, {-1, -1}, {0, -1}, {1, -1}}) {
    for (std::size_t c = 0; c < classes(); ++c)
      heights[c] = right * cuts[c] / cut_range + up * steepnesses_[c] / steepness_range;
    const auto farthest = std::size_t(std::max_element(heights.begin(), heights.end()) - heights.begin());
    if (std::find(outliers_.begin(), outliers_.end(), farthest) == outliers_.end()) outliers_.push_back(farthest);
  }
}

// The longest wave spans the widest conditional distribution, and the shortest the smallest drop that a lattice shows.
void BookSketch::set_waves(const std::vector<SketchedName>& names, const std::vector<std::size_t>& class_of) {
  double squares = 0;
  double smallest = kInfinity;
  for (const SketchedName& name : names) {
    squares += square(name.drop);
    if (name.drop != 0) smallest = std::min(smallest, std::abs(name.drop));
  }
  const double lowest = 1 / std::sqrt(squares);
  const double span = std::min(kPi / smallest / lowest, 1e9);
  frequencies_ = std::size_t(std::min(std::ceil(2 * std::log2(span)) + 1, kMaxSketchFrequencies));
  Vector frequencies(frequencies_);
  for (std::size_t f = 0; f < frequencies_; ++f)
    frequencies[f] = lowest * std::pow(span, double(f) / double(frequencies_ - 1));
  sines_.resize(classes() * frequencies_);
  versines_.resize(sines_.size());
  for (std::size_t i = 0; i < names.size(); ++i) {
    for (std::size_t f = 0; f < frequencies_; ++f) {
      const double half = frequencies[f] * names[i].drop / 2;
      const double sine = std::sin(half);
      sines_[class_of[i] * frequencies_ + f] += 2 * sine * std::cos(half);
      versines_[class_of[i] * frequencies_ + f] += 2 * square(sine);
    }
  }
  damping_.resize(frequencies_);
  phases_.resize(frequencies_);
  waves_.resize(2 * frequencies_);
}

void BookSketch::set_probabilities(double x, double scale) {
  for (std::size_t c = 0; c < classes(); ++c) scores_[c] = cuts_[c] * scale - steepnesses_[c] * x;
  kernels().normal_cdf(scores_.data(), classes(), below_.data(), above_.data());
}

void BookSketch::set_densities() {
  for (std::size_t c = 0; c < classes(); ++c) densities_[c] = -0.5 * square(scores_[c]) - kLogRootTwoPi;
  kernels().exp(densities_.data(), classes(), densities_.data());
}

void BookSketch::sum_waves(const Vector& coefficients, const Vector& table, Vector& out) const {
  kernels().multiply({coefficients.data(), classes(), 1, table.data(), out.data(), 1, classes(), frequencies_,
                      MatrixProduct::Shape::full});
}

void BookSketch::set_damping() {
  for (std::size_t c = 0; c < classes(); ++c) coefficients_[c] = below_[c] * above_[c];
  sum_waves(coefficients_, versines_, damping_);
}

double BookSketch::mean_square_run() const {
  double sum = 0;
  for (std::size_t c = 0; c < classes(); ++c) sum += weights_[c] > 0 ? weights_[c] / square(steepnesses_[c]) : 0;
  return sum;
}

double BookSketch::largest_cut() const {
  return std::max(-*std::min_element(cuts_.begin(), cuts_.end()), *std::max_element(cuts_.begin(), cuts_.end()));
}

MeanLevel BookSketch::level(double x, double scale) {
  set_probabilities(x, scale);
  set_densities();
  Probability share{0, 0};
  double fall = 0;
  for (std::size_t c = 0; c < classes(); ++c) {
    share = {share.u + weights_[c] * below_[c], share.v + weights_[c] * above_[c]};
    fall += weights_[c] * steepnesses_[c] * densities_[c];
  }
  const double score = normal_quantile(share);
  return {score, fall * std::exp(0.5 * square(score) + kLogRootTwoPi)};
}

// The score is nearly linear in x, which suits Newton's method. A step that leaves the bracket halves it instead.
std::optional<double> BookSketch::factor_at(double score, double scale, double guess) {
  double low = -1e4;
  double high = 1e4;
  double x = guess;
  for (int step = 0; step < 100; ++step) {
    const MeanLevel at = level(x, scale);
    const double move = (at.score - score) / at.slope;
    if (std::abs(move) < 1e-7) return x + move;
    (at.score > score ? low : high) = x;
    x = x + move > low && x + move < high ? x + move : (low + high) / 2;
  }
  return std::nullopt;
}

double BookSketch::unsettled(double x, double scale) const {
  Vector bounds;
  for (const Extent& extent : extents_)
    bounds.push_back(extent.max_cut * scale - (x > 0 ? extent.min_steepness : extent.max_steepness) * x);
  kernels().normal_cdf(bounds.data(), classes(), bounds.data(), nullptr);
  double sum = 0;
  for (std::size_t c = 0; c < classes(); ++c) sum += extents_[c].max_steepness > 0 ? extents_[c].names * bounds[c] : 0;
  return sum;
}

// A wave that is damped by exp(-d) and turns at the rate r is that of a normal feature with information r^2 / 2d. This
// is at most the names' Fisher information, and far less where a few large names blur the moves of the small ones.
double BookSketch::information(double x, double scale, double depth) {
  set_probabilities(x, scale);
  set_densities();
  set_damping();
  Vector fading(frequencies_);
  double sharpest = 0;
  for (std::size_t c = 0; c < classes(); ++c) {
    densities_[c] *= steepnesses_[c];
    coefficients_[c] = densities_[c] * (above_[c] - below_[c]);
    if (square(scores_[c]) < 4 * depth) sharpest = std::max(sharpest, square(extents_[c].max_steepness));
  }
  sum_waves(densities_, sines_, phases_);
  sum_waves(coefficients_, versines_, fading);
  for (std::size_t f = 0; f < frequencies_; ++f) {
    // A wave at the limit lies between two frequencies, so the one beyond it counts too.
    const bool counts = f == 0 || std::min(damping_[f - 1], damping_[f]) < depth;
    if (counts && damping_[f] > 0)
      sharpest = std::max(sharpest, (square(phases_[f]) + square(fading[f])) / (2 * damping_[f]));
  }
  return sharpest;
}

void BookSketch::add_tests(double x, double scale, double weight, Vector& sums) {
  set_probabilities(x, scale);
  set_damping();
  sum_waves(below_, sines_, phases_);
  for (std::size_t f = 0; f < frequencies_; ++f) {
    const bool is_visible = damping_[f] < 40;
    const double size = is_visible ? std::exp(-damping_[f]) : 0;
    waves_[2 * f] = is_visible ? size * std::cos(phases_[f]) - 1 : -1;
    waves_[2 * f + 1] = is_visible ? size * std::sin(phases_[f]) : 0;
  }
  const auto weighted_rarer = [&](std::size_t c) { return weight * (cuts_[c] > 0 ? above_[c] : below_[c]); };
  for (std::size_t c = 0; c < classes(); ++c) sums[c] += weighted_rarer(c);
  for (std::size_t row = 0; row <= outliers_.size(); ++row) {
    const double factor = row == 0 ? weight : weighted_rarer(outliers_[row - 1]);
    double* const out = &sums[classes() + row * waves_.size()];
    for (std::size_t k = 0; k < waves_.size(); ++k) out[k] += factor * waves_[k];
  }
}

Vector BookSketch::test_sizes(const Vector& sums, double mass) const {
  Vector sizes(sums.begin(), sums.begin() + std::ptrdiff_t(classes()));
  sizes.insert(sizes.end(), waves_.size(), mass);
  for (const std::size_t c : outliers_) sizes.insert(sizes.end(), waves_.size(), sums[c]);
  return sizes;
}

double BookSketch::rarer_side(std::size_t of_class, double scale) const {
  return normal_cdf(-std::abs(cuts_[of_class]) * scale / std::hypot(1.0, steepnesses_[of_class])).u;
}

}  // namespace bfcopula::detail
