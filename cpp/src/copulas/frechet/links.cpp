#include "copulas/frechet/links.hpp"

#include "numerics/parallel.hpp"

namespace bfcopula::detail {

namespace {

constexpr int kMarkOfDigit[3] = {0, 1, -1};

double snapped_weight(double weight, const char* argument, std::size_t i) {
  require(weight >= -kRoundingSlack && weight <= 1 + kRoundingSlack, argument, "[", i, "] is ", weight,
          ", but weights must lie in [0, 1]", unit_advice(weight));
  return std::clamp(weight, 0.0, 1.0);
}

double link_weight(const Links& links, std::size_t i, int mark) {
  return mark > 0 ? links.positive[i] : mark < 0 ? links.negative[i] : links.independent[i];
}

/// The total weight of the patterns with at most one mark.
double independence_weight(const Links& links) {
  double none = 1;
  double one = 0;
  for (std::size_t i = 0; i < links.dim(); ++i) {
    one = one * links.independent[i] + none * (links.positive[i] + links.negative[i]);
    none *= links.independent[i];
  }
  return none + one;
}

}  // namespace

Links::Links(Vector positive_weights, Vector negative_weights)
    : positive(std::move(positive_weights)), negative(std::move(negative_weights)), independent(positive.size()) {
  require(!positive.empty(), "positive is empty; it needs a weight for each dimension");
  if (negative.empty()) negative.resize(dim());
  require(negative.size() == dim(), "positive has length ", dim(), ", but negative has length ", negative.size());
  for (std::size_t i = 0; i < dim(); ++i) {
    positive[i] = snapped_weight(positive[i], "positive", i);
    negative[i] = snapped_weight(negative[i], "negative", i);
    const double linked = positive[i] + negative[i];
    require(linked <= 1 + kRoundingSlack, "positive[", i, "] + negative[", i, "] is ", linked,
            ", but the weights must sum to at most 1");
    if (linked > 1) negative[i] = 1 - positive[i];
    independent[i] = linked >= 1 ? 0 : (1 - std::max(positive[i], negative[i])) - std::min(positive[i], negative[i]);
  }
}

bool Links::all_pairs_independent() const {
  std::size_t linked = 0;
  for (std::size_t i = 0; i < dim() && linked < 2; ++i) linked += positive[i] + negative[i] > 0 ? 1 : 0;
  return linked < 2;
}

Links Links::reflected(const Flags& flips) const {
  Links out = *this;
  for (std::size_t i = 0; i < dim(); ++i) {
    if (flips[i]) std::swap(out.positive[i], out.negative[i]);
  }
  return out;
}

ComponentCursor::ComponentCursor(Links links, bool skip_zero)
    : links_(std::move(links)), skip_zero_(skip_zero), digits_(dim()), prefixes_(dim() + 1) {
  std::size_t always_linked = 0;
  for (std::size_t i = 0; i < dim(); ++i) {
    settle(i, 0);
    always_linked += possible(i, 0) ? 0 : 1;
  }
  independence_due_ = always_linked < 2;
}

double ComponentCursor::weight_of(std::size_t i, int mark) const { return link_weight(links_, i, mark); }

double ComponentCursor::count() const {
  // By number of marks (none, one, more): the possible patterns, and those whose negation is possible too.
  double all[3] = {1, 0, 0};
  double paired[3] = {1, 0, 0};
  const auto extend = [](double (&counts)[3], double blanks, double marks) {
    counts[2] = counts[2] * (blanks + marks) + counts[1] * marks;
    counts[1] = counts[1] * blanks + counts[0] * marks;
    counts[0] *= blanks;
  };
  for (std::size_t i = 0; i < dim() && all[2] < 1e300; ++i) {
    extend(all, double(possible(i, 0)), double(possible(i, 1)) + double(possible(i, -1)));
    extend(paired, double(possible(i, 0)), possible(i, 1) && possible(i, -1) ? 2 : 0);
  }
  return all[2] - paired[2] / 2 + (all[0] + all[1] > 0 ? 1 : 0);
}

/// Gives position i its least allowed digit from `first_digit` on, if there is one.
bool ComponentCursor::settle(std::size_t i, std::size_t first_digit) {
  const Prefix& before = prefixes_[i];
  for (std::size_t digit = first_digit; digit < (before.marks == 0 ? 2U : 3U); ++digit) {
    const int mark = kMarkOfDigit[digit];
    const Prefix after{before.weight * weight_of(i, mark), before.negated_weight * weight_of(i, -mark),
                       before.possible && possible(i, mark), before.negation_possible && possible(i, -mark),
                       before.marks + (mark != 0 ? 1 : 0)};
    if (!after.possible && !after.negation_possible) continue;
    digits_[i] = digit;
    prefixes_[i + 1] = after;
    return true;
  }
  return false;
}

bool ComponentCursor::advance() {
  for (std::size_t i = dim(); i-- > 0;) {
    if (!settle(i, digits_[i] + 1)) continue;
    for (++i; i < dim(); ++i) settle(i, 0);
    return true;
  }
  return false;
}

std::size_t ComponentCursor::next(std::size_t room, std::int8_t* patterns, double* weights) {
  std::size_t written = 0;
  if (independence_due_ && room > 0) {
    std::fill_n(patterns, dim(), 0);
    weights[written++] = independence_weight(links_);
    independence_due_ = false;
  }
  for (; written < room && !exhausted_; exhausted_ = !advance()) {
    const Prefix& whole = prefixes_.back();
    if (whole.marks < 2) continue;
    if (written % 65536 == 0) checkpoint();
    for (std::size_t i = 0; i < dim(); ++i)
      patterns[written * dim() + i] = static_cast<std::int8_t>(kMarkOfDigit[digits_[i]]);
    weights[written++] = whole.weight + whole.negated_weight;
  }
  return written;
}

void component_weights(const Links& links, MatrixView<const std::int8_t> patterns, double* out) {
  require_shape(patterns, patterns.rows(), links.dim(), "patterns");
  for (std::size_t r = 0; r < patterns.rows(); ++r) {
    double weight = 1;
    double negated_weight = 1;
    bool marked = false;
    for (std::size_t i = 0; i < links.dim(); ++i) {
      weight *= link_weight(links, i, patterns(r, i));
      negated_weight *= link_weight(links, i, -patterns(r, i));
      marked = marked || patterns(r, i) != 0;
    }
    out[r] = marked ? weight + negated_weight : independence_weight(links);
  }
}

}  // namespace bfcopula::detail
