#include "fitting/driver/entered_rows.hpp"

#include "fitting/driver/entry_margins.hpp"
#include "numerics/parallel.hpp"

namespace bfcopula::detail {

namespace {

/// From the latest entry.
Columns late_columns(const Intervals& rows, std::size_t row) {
  Columns late;
  for (std::size_t i = 0; i < rows.entry.cols(); ++i) {
    if (rows.entry(row, i) > 0) late.push_back(i);
  }
  std::stable_sort(late.begin(), late.end(),
                   [&](std::size_t a, std::size_t b) { return rows.entry(row, a) > rows.entry(row, b); });
  return late;
}

void log_likelihood_of_boxes(const Model& model, const Intervals& rows, double* out) {
  Indices places;
  const BoxList boxes = BoxList(rows).distinct(places);
  Vector values(boxes.size());
  box_log_likelihood_in_blocks(model, boxes.view(), values.data());
  for (std::size_t r = 0; r < places.size(); ++r) out[r] = values[places[r]];
}

double conditional_on(double of_row, double of_entry) { return of_row == -kInfinity ? of_row : of_row - of_entry; }

void log_likelihood_given_entry(const Model& model, const Intervals& rows, double* out) {
  log_likelihood_of_boxes(model, rows, out);
  if (!has_late_entry(rows)) return;
  const Vector ones(rows.entry.rows() * model.dim(), 1);
  Vector above(rows.entry.rows());
  log_likelihood_of_boxes(model, {rows.entry, {ones.data(), above.size(), model.dim()}}, above.data());
  for (std::size_t r = 0; r < above.size(); ++r) out[r] = conditional_on(out[r], above[r]);
}

}  // namespace

bool has_late_entry(const Intervals& rows) {
  const double* const entry = rows.entry.data();
  return entry != nullptr && (rows.ranks != nullptr || std::any_of(entry, entry + rows.entry.rows() * rows.entry.cols(),
                                                                   [](double own) { return own > 0; }));
}

void row_log_likelihoods(const Model& model, const Intervals& rows, double* out) {
  if (rows.ranks == nullptr) return log_likelihood_given_entry(model, rows, out);
  const EntryMargins::Hazards hazards = EntryMargins(rows).under(model);
  log_likelihood_given_entry(model, CorrectedRows(rows, hazards).view(), out);
  const Vector changes = margin_log_likelihoods(rows, hazards);
  for (std::size_t r = 0; r < changes.size(); ++r) out[r] += changes[r];
}

// A row is missed if its first late column fails to pass its entry, or that passes and the second fails, and so on.
// The first of those boxes has the same probability under every copula, so it is left out.
EnteredRows::EnteredRows(const Intervals& rows, const Vector& weights, bool with_unseen) : seen_(rows.lower.rows()) {
  constexpr std::size_t kMaxEnds = 100'000'000;
  const std::size_t dim = rows.lower.cols();
  Vector lower(rows.lower.data(), rows.lower.data() + seen_ * dim);
  Vector upper(rows.upper.data(), rows.upper.data() + seen_ * dim);
  Vector counts = weights.empty() ? Vector(seen_, 1) : weights;
  for (std::size_t r = 0; r < seen_; ++r) {
    const Columns late = late_columns(rows, r);
    if (late.size() < 2 || counts[r] == 0) continue;
    const std::size_t above = companions_.size();
    const auto add_box = [&](std::size_t passed) {
      require<TooLarge>(lower.size() < kMaxEnds, "under late entry a fit holds a box for each entry of each row, and ",
                        seen_, " rows of ", dim, " columns are too many; fit fewer columns, or a subsample");
      const std::size_t first = lower.size();
      lower.resize(first + dim, 0);
      upper.resize(first + dim, 1);
      double log_volume = 0;
      for (std::size_t k = 0; k <= passed && k < late.size(); ++k) {
        const double entry = (k < passed ? lower : upper)[first + late[k]] = rows.entry(r, late[k]);
        log_volume += k < passed ? std::log1p(-entry) : std::log(entry);
      }
      companions_.push_back({r, above, log_volume});
      counts.push_back(double{counts[r]});
    };
    add_box(late.size());
    for (std::size_t passed = 1; with_unseen && passed < late.size(); ++passed) add_box(passed);
  }
  arranged_ = std::make_unique<ArrangedRows>(
      Intervals{{lower.data(), counts.size(), dim}, {upper.data(), counts.size(), dim}}, counts);
  view_ = arranged_->view();
  view_.source_rows = seen_;
}

void EnteredRows::given_entry(const Vector& values, double* out) const {
  for (std::size_t r = 0; r < seen_; ++r) out[r] = values[arranged_->places()[r]];
  for (std::size_t k = 0; k < companions_.size(); ++k) {
    const Companion& box = companions_[k];
    if (box.above == k) out[box.row] = conditional_on(out[box.row], values[place_of(k)]);
  }
}

Vector EnteredRows::spread(const double* weights) const {
  Vector out(view_.u.rows);
  for (std::size_t r = 0; r < seen_; ++r) out[arranged_->places()[r]] += weights != nullptr ? weights[r] : 1;
  return out;
}

void EnteredRows::add_unseen(const Vector& values, const double* weights, Vector& spread) const {
  for (std::size_t k = 0; k < companions_.size(); ++k) {
    const Companion& box = companions_[k];
    const double log_above = values[place_of(box.above)] + companions_[box.above].log_volume;
    if (box.above == k || log_above == -kInfinity) continue;
    const double odds = std::exp(values[place_of(k)] + box.log_volume - log_above);
    spread[place_of(k)] += odds * (weights != nullptr ? weights[box.row] : 1);
  }
}

}  // namespace bfcopula::detail

void bfcopula::log_likelihood(const Copula& copula, const Intervals& rows, Span<double> out,
                              const Execution& execution) {
  using namespace detail;
  const ExecutionScope scope(execution);
  require_shape(rows.lower, rows.lower.rows(), copula.dim(), "lower");
  require_intervals(rows, copula.names());
  require_size(out, rows.lower.rows(), "out");
  require_density(model_of(copula), ", and so no likelihood");
  row_log_likelihoods(model_of(copula), rows, out.data());
}
