#include "margins/table_fitter.hpp"

#include <iterator>

#include "margins/linear_tables.hpp"

namespace bfcopula::detail {

namespace {

/// A piece need not follow its cdf more closely than this share of the smaller tail.
constexpr double kClosestFit = 2e-9;
/// An error above this share of the tail is kept as an absolute one.
constexpr double kMaxRelativeError = 0.5;

/// A curve through a rough cdf may dip between its nodes.
bool curve_rises(const MarginPiece& piece) {
  // Markov's inequality bounds the slope of each term.
  double others = 0;
  for (std::size_t k = 2; k < piece.curve.size(); ++k) others += double(k * k) * std::abs(piece.curve[k]);
  if (piece.curve[1] >= others) return true;
  constexpr int kSteps = 64;
  const double least = gap(piece.start, piece.end) / (piece.to - piece.from) / 1e3;
  for (int k = 1; k < 2 * kSteps; k += 2) {
    if (!(piece.density(piece.from + (piece.to - piece.from) * square(std::sin(kPi * k / (4 * kSteps)))) > least))
      return false;
  }
  return true;
}

/// Gives a piece errors that cover those of these estimates, each with `misfit` times its tail added.
void cover_errors(const CdfEstimate* estimates, std::size_t count, double misfit, MarginPiece& piece) {
  for (const CdfEstimate* at = estimates; at != estimates + count; ++at) {
    const double side = smaller_tail(at->cdf);
    if (at->error < kMaxRelativeError * side) {
      piece.relative_error = std::max(piece.relative_error, at->error / side);
    } else {
      piece.absolute_error = std::max(piece.absolute_error, at->error);
    }
  }
  piece.relative_error += misfit;
}

}  // namespace

CdfEstimate TableFitter::rising(Probability level, CdfEstimate estimate) {
  const Probability given = estimate.cdf;
  // Each side is trusted where it is the smaller.
  const Probability cdf =
      given.u < given.v ? Probability::of(std::max(given.u, 0.0)) : Probability::of(std::max(given.v, 0.0)).flipped();
  return {std::max(level, cdf), std::max({estimate.error, gap(cdf, level), -smaller_tail(given)})};
}

void TableFitter::append(const MarginPiece& piece) {
  reached_ = piece.to;
  level_ = piece.end;
  if (piece.start.v > 0) pieces_.push_back(piece);
  // Atoms with no mass between them need no piece each.
  if (const std::size_t size = pieces_.size(); size > 1 && piece.start.v > 0 &&
                                               !(pieces_[size - 2].start < piece.end) &&
                                               piece.absolute_error >= pieces_[size - 2].absolute_error / 2) {
    MarginPiece& flat = pieces_[size - 2];
    flat.to = piece.to;
    flat.relative_error = std::max(flat.relative_error, piece.relative_error);
    flat.absolute_error = std::max(flat.absolute_error, piece.absolute_error);
    pieces_.pop_back();
  }
}

void TableFitter::add_line(double to, CdfEstimate start, CdfEstimate end) {
  if (is_done() || !(to > reached_)) return;
  start = rising(level_, start);
  const CdfEstimate ends[] = {start, rising(start.cdf, end)};
  MarginPiece piece{reached_, to, ends[0].cdf, ends[1].cdf};
  cover_errors(ends, 2, 0, piece);
  append(piece);
}

void TableFitter::add(double to, const CdfEstimator& cdf, const Vector& breaks, double finest) {
  for (auto next = breaks.begin(); reached_ < to && !is_done();) {
    next = std::upper_bound(next, breaks.end(), reached_);
    const double end = next == breaks.end() ? to : std::min(*next, to);
    // An atom's place is known only to rounding, so the cdf is taken just inside.
    const auto inside = [&](double x) { return std::min((end - reached_) / 4, 256 * kEpsilon * std::abs(x)); };
    CdfEstimate start = rising(level_, cdf(reached_ + inside(reached_)));
    // Away from the breaks, a jump that is within the error may be just the seam between two estimates.
    const bool is_break = next != breaks.begin() && *std::prev(next) == reached_;
    const double seam = is_break || pieces_.empty() ? 0 : start.error + pieces_.back().error_at(level_);
    if (const double jump = gap(level_, start.cdf);
        !pieces_.empty() && jump <= seam + kClosestFit * smaller_tail(level_) && pieces_.back().start < level_)
      start = {level_, start.error + jump};
    fit(end, start, rising(start.cdf, cdf(std::nextafter(end - inside(end), -kInfinity))), cdf, finest);
  }
}

void TableFitter::fit(double to, CdfEstimate start, CdfEstimate end, const CdfEstimator& cdf, double finest) {
  constexpr std::size_t kLast = MarginPiece::kDegree;
  if (is_done()) return;
  if (!(start.cdf < end.cdf) && (start.cdf.v == 0 || start.error == end.error)) return add_line(to, start, end);
  MarginPiece piece{reached_, to, start.cdf, end.cdf};
  const auto inner = [&](double x, Probability least) {
    CdfEstimate found = rising(least, cdf(x));
    return CdfEstimate{std::min(found.cdf, end.cdf), std::max(found.error, gap(end.cdf, found.cdf))};
  };
  const auto halve = [&](CdfEstimate middle) {
    fit(piece.node(kLast / 2), start, middle, cdf, finest);
    fit(to, middle, end, cdf, finest);
  };
  const bool can_curve = log_odds_rise(start.cdf, end.cdf) <= MarginPiece::kMaxRise;
  const bool can_halve = to - reached_ > std::max(finest, 1e-11 * std::abs(to));
  const bool is_negligible = gap(start.cdf, end.cdf) <= std::min(start.error, end.error) + last_tail_;
  if (!can_curve && can_halve && !is_negligible && start.cdf.u > 0 && end.cdf.v > 0)
    return halve(inner(piece.node(kLast / 2), start.cdf));

  CdfEstimate estimates[kLast + 1] = {start};
  Probability values[kLast + 1] = {start.cdf};
  for (std::size_t k = 1; k <= kLast; ++k)
    values[k] = (estimates[k] = k < kLast ? inner(piece.node(k), values[k - 1]) : end).cdf;
  CdfEstimate on_line[kLast + 1];
  bool is_straight = true;
  double least_error = kInfinity;
  double most_error = 0;
  for (std::size_t k = 0; k <= kLast; ++k) {
    const Probability line = piece.at(piece.node(k));
    const double misfit = distance_between(line, values[k]);
    on_line[k] = {line, estimates[k].error + 1.5 * misfit};
    is_straight = is_straight && misfit <= estimates[k].error / 8 + kClosestFit / 8 * smaller_tail(line) + last_tail_;
    const double share = estimates[k].error / std::max(smaller_tail(values[k]), kLeastInside);
    least_error = std::min(least_error, share);
    most_error = std::max(most_error, share);
  }
  // An error that is large at one place must not be spread over a long piece. Empirical; it sets only the width.
  if (can_halve && most_error > 1e-6 && most_error > 30 * least_error && !is_negligible)
    return halve(estimates[kLast / 2]);
  double misfit = can_curve && !is_straight ? piece.fit_curve(values) : kInfinity;
  // The last terms of a curve through a rough cdf may be small by chance.
  piece.curved = true;
  for (const double fraction : {0.41, 0.77}) {
    if (!(misfit <= kClosestFit + least_error / 8)) break;
    const double x = piece.from + fraction * (to - piece.from);
    const Probability value = inner(x, start.cdf).cdf;
    misfit = std::max(misfit, distance_between(value, piece.at(x)) / smaller_tail(value));
  }
  piece.curved = (misfit <= kClosestFit + least_error / 8 || (!can_halve && misfit < 1e-3)) && curve_rises(piece);
  if (!piece.curved && !is_straight && can_halve && !is_negligible) return halve(estimates[kLast / 2]);
  cover_errors(piece.curved ? estimates : on_line, kLast + 1, piece.curved ? misfit : 0, piece);
  append(piece);
}

MarginTable TableFitter::table(bool open_below, double greatest, Estimate mean, double noise) {
  if (pieces_.empty()) return constant_table(reached_);
  if (const MarginPiece last = pieces_.back();
      std::isfinite(greatest) && greatest > last.to && last.end.v > 0 && level_.v > 0) {
    MarginPiece& rest = pieces_.emplace_back(MarginPiece{last.to, greatest, last.end, last.end});
    rest.relative_error = 1;
    rest.absolute_error = last.absolute_error;
  }
  const MarginTable::Ends ends{open_below, std::isinf(greatest)};
  MarginTable out(std::move(pieces_), ends, [&] { return mean.value; }, 8 * kEpsilon, noise);
  if (std::isfinite(mean.value)) out.know_mean(mean);
  return out;
}

}  // namespace bfcopula::detail
