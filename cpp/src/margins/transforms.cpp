#include "margins/transforms.hpp"

#include "margins/linear_tables.hpp"
#include "numerics/checks.hpp"
#include "numerics/common_unit.hpp"

namespace bfcopula::detail {

namespace {

/// Appends what the pieces hold of (low, high), moved so that `low` falls on `start`.
void append_range(const std::vector<MarginPiece>& pieces, double low, double high, double start,
                  std::vector<MarginPiece>& out) {
  const auto moved = [&](double x) { return start == low ? x : x == low ? start : as_written(x - (low - start)); };
  for (const MarginPiece& piece : pieces) {
    if (piece.to <= low || piece.from >= high) continue;
    MarginPiece part = piece.part(low, high);
    part.from = moved(part.from);
    part.to = moved(part.to);
    out.push_back(part);
  }
}

/// Rounding may have closed a narrow piece up, which leaves an atom. With no piece left, X is `otherwise`.
MarginTable table_of_moved(MarginTable::Definition moved, double otherwise) {
  std::vector<MarginPiece> pieces;
  for (MarginPiece piece : moved.pieces) {
    if (!pieces.empty()) piece.from = pieces.back().to;
    if (piece.to > piece.from) pieces.push_back(piece);
  }
  if (pieces.empty()) return constant_table(otherwise);
  moved.pieces = std::move(pieces);
  return MarginTable(std::move(moved));
}

void close_above(MarginTable::Definition& table) {
  table.ends.open_above = table.ends.cut_short = false;
  table.over = {};
}

/// A cover may reach past the last piece of an open tail. What is left of that tail then starts at `start`, and all
/// that is known of it is that it holds less than before.
void keep_open_tail(const MarginTable& margin, double start, MarginTable::Definition& out) {
  const MarginPiece& last = margin.pieces().back();
  const double width = std::max(last.to - last.from, 1e-3 * std::abs(start));
  out.pieces.push_back({start, start + width, last.end, last.end, false, {}, last.relative_error, last.absolute_error});
  if (std::isfinite(out.over.value)) out.over.error += out.over.value;
}

/// The most that a cover pays beyond the last piece.
double unlisted_payment(const MarginTable& margin, double detach) {
  const MarginPiece& last = margin.pieces().back();
  if (std::isfinite(margin.greatest()) || detach <= last.to) return 0;
  const Estimate beyond = margin.excess(last.to);
  return std::min(beyond.value + beyond.error, last.end.v * (detach - last.to));
}

/// What a cover leaves of a table's definition, apart from its pieces. Its mean is still the gross one.
MarginTable::Definition under_cover(const MarginTable& margin, Layer cover) {
  require(std::isfinite(cover.attach), "attach must be finite, but is ", cover.attach);
  require(cover.limit >= 0, "limit must not be negative, but is ", cover.limit);
  MarginTable::Definition out = margin.definition();
  out.pieces.clear();
  const auto is_whole = [](double x) { return x == std::floor(x); };
  if (out.count_origin != 0.0 || !is_whole(cover.attach) || !is_whole(cover.limit)) out.count_origin = std::nullopt;
  return out;
}

}  // namespace

MarginTable affine_table(const MarginTable& margin, double weight, double shift, bool keeps_decimals) {
  if (weight == 0) return constant_table(shift);
  MarginTable::Definition out = margin.definition();
  out.count_origin = out.count_origin && weight == 1 ? std::optional(*out.count_origin + shift) : std::nullopt;
  const auto moved = [&](double x) {
    const double place = x * weight + shift;
    return keeps_decimals && place != x && place != -x ? as_written(place) : place;
  };
  for (MarginPiece& piece : out.pieces) {
    piece.from = moved(piece.from);
    piece.to = moved(piece.to);
    if (weight > 0) continue;
    std::swap(piece.from, piece.to);
    piece.start = std::exchange(piece.end, piece.start.flipped()).flipped();
    // The log-odds change their sign, and so does their argument.
    for (std::size_t k = 0; k < piece.curve.size(); k += 2) piece.curve[k] = -piece.curve[k];
  }
  for (Estimate* end : {&out.under, &out.over}) *end = {end->value * std::abs(weight), end->error * std::abs(weight)};
  if (out.mean) out.mean = {out.mean->value * weight + shift, out.mean->error * std::abs(weight)};
  if (weight < 0) {
    std::reverse(out.pieces.begin(), out.pieces.end());
    std::swap(out.ends.open_below, out.ends.open_above);
    std::swap(out.under, out.over);
  }
  const double least = out.pieces.front().from;
  require(std::isfinite(out.pieces.back().to - least), "a weight of ", weight, " makes its margin overflow");
  return table_of_moved(std::move(out), least);
}

MarginTable ceded_table(const MarginTable& margin, Layer cover) {
  MarginTable::Definition out = under_cover(margin, cover);
  const std::optional<Estimate> mean = std::exchange(out.mean, std::nullopt);
  const double detach = cover.attach + cover.limit;
  append_range(margin.pieces(), cover.attach, detach, 0, out.pieces);
  if (!out.pieces.empty() && detach <= margin.pieces().back().to) out.pieces.back().to = cover.limit;
  out.ends.open_below = false;
  out.under = {};
  if (std::isfinite(detach)) {
    close_above(out);
  } else {
    if (out.pieces.empty() && out.ends.open_above) keep_open_tail(margin, 0, out);
    if (mean) out.mean = margin.excess(cover.attach);
  }
  MarginTable paid =
      table_of_moved(std::move(out), std::clamp(margin.pieces().front().from - cover.attach, 0.0, cover.limit));
  if (const double unlisted = std::isfinite(detach) ? unlisted_payment(margin, detach) : 0; unlisted > 0)
    paid.know_mean({paid.mean().value, paid.mean().error + unlisted});
  return paid;
}

MarginTable retained_table(const MarginTable& margin, Layer cover) {
  MarginTable::Definition out = under_cover(margin, cover);
  const std::optional<Estimate> mean = std::exchange(out.mean, std::nullopt);
  const double detach = cover.attach + cover.limit;
  append_range(margin.pieces(), -kInfinity, cover.attach, -kInfinity, out.pieces);
  if (out.pieces.empty()) {
    out.ends.open_below = false;
    out.under = {};
  }
  if (std::isfinite(detach)) {
    append_range(margin.pieces(), detach, kInfinity, cover.attach, out.pieces);
    if (out.ends.open_above && detach >= margin.pieces().back().to && cover.attach < margin.pieces().back().to)
      keep_open_tail(margin, cover.attach, out);
    if (mean && out.ends.open_above) {
      const double paid = margin.integrals(cover.attach, detach).v;
      out.mean = {mean->value - paid, mean->error + margin.area_error(cover.attach, detach) + margin.accuracy() * paid +
                                          unlisted_payment(margin, detach)};
    }
  } else {
    close_above(out);
  }
  const double x = margin.pieces().front().from;
  return table_of_moved(std::move(out), std::max(std::min(x, cover.attach), x - cover.limit));
}

}  // namespace bfcopula::detail
