// A margin's cdf in pieces, with its atoms between them. Whatever kind of distribution it came from, this is all that
// is used.
#pragma once

#include <array>
#include <cstdint>
#include <optional>

#include "bfcopula/margin.hpp"
#include "numerics/quadrature.hpp"

namespace bfcopula::detail {

/// The cdf over (from, to). It is a straight line, unless `curve` is set.
struct MarginPiece {
  static constexpr std::size_t kDegree = 8;
  /// The Chebyshev series of the log-odds, which keeps both tails' relative accuracy.
  using Curve = std::array<double, kDegree + 1>;

  Probability at(double x) const;
  /// The integrals of the cdf and of its complement, over part of the piece.
  Probability integrals(double low, double high) const;
  double quantile(Probability level) const;

  double from = 0;
  double to = 0;
  Probability start;
  Probability end;
  bool curved = false;
  Curve curve = {};
};

struct MarginAtom {
  double value;
  double mass;
};

class MarginTable {
 public:
  /// The pieces touch. What lies beyond their ends is an atom there, unless that side is `open`.
  struct Ends {
    bool open_below = false;
    bool open_above = false;
    /// Whether only the mean tells what lies above the last piece.
    bool cut_short = false;
  };
  /// `accuracy` is the relative error of the pieces; `noise` the absolute error of their probabilities.
  MarginTable(std::vector<MarginPiece> pieces, Ends ends, const std::function<double()>& mean, double accuracy,
              double noise);

  double least() const { return ends_.open_below ? -kInfinity : pieces_.front().from; }
  double greatest() const { return ends_.open_above ? kInfinity : pieces_.back().to; }
  /// P(X <= x), and P(X < x).
  Probability cdf(double x) const;
  Probability cdf_before(double x) const;
  double quantile(Probability level) const;
  /// The same for a user: counts stay whole, and with `from_top` the level is the probability above.
  Probability exact_cdf(double x, bool before) const;
  double exact_quantile(double level, bool from_top) const;
  /// The mean of the quantile over a range of levels.
  double mean_between(Probability low, Probability high) const;
  /// The integrals of the cdf and of its complement over a finite range.
  Probability integrals(double low, double high) const;
  /// E(X - x)+ and E(x - X)+, which may be infinite.
  Estimate excess(double x) const;
  Estimate shortage(double x) const;
  Estimate mean() const;
  /// The mean of the square of (X - x)+, or of (x - X)+. Either may be infinite, and so may the variance.
  Estimate squared_excess(double x, bool above = true) const;
  Estimate variance() const;
  /// The margin of weight times X.
  MarginTable scaled(double weight) const;
  /// Replaces each of many levels with a rising function of it.
  using LevelMap = std::function<void(std::vector<Probability>&)>;
  /// A map's error at a probability p, or at 1 - p, is `relative` times p, and `sampling` times its root.
  struct MapError {
    double relative = 0;
    double sampling = 0;
  };
  /// The margin whose cdf is that function of this one's.
  MarginTable remapped(const LevelMap& map, MapError error) const;
  const std::vector<MarginPiece>& pieces() const { return pieces_; }
  /// A typical distance between two values, which is 0 only for a constant.
  double spread() const { return spread_; }
  const std::vector<MarginAtom>& atoms() const { return atoms_; }
  /// Up to here the distribution is all atoms.
  double discrete_until() const { return discrete_until_; }
  bool is_discrete() const { return std::isinf(discrete_until_); }
  double accuracy() const { return accuracy_; }
  double noise() const { return noise_; }
  /// The error of the cdf at this level, from all causes.
  double error_at(Probability level) const {
    const double side = std::min(level.u, level.v);
    return accuracy_ * side + noise_ + sampling_ * std::sqrt(side);
  }

  /// If set, the true values are this plus whole numbers. Far out, the pieces are straight lines through their steps.
  std::optional<double> count_origin;

 private:
  /// The piece that holds x, or its lower end.
  std::size_t piece_at(double x) const;
  void sum_pieces();
  /// The moment of this order about the median, in what lies past the table.
  Estimate beyond_end(bool above, double order = 1) const;
  /// What `sampling_` adds to the error of the mean of (X - x)+ or (x - X)+, or of its square.
  double sampling_error(double x, bool above, bool squared) const;
  void settle_tails_by(double mean);

  std::vector<MarginPiece> pieces_;
  Ends ends_;
  double accuracy_;
  double noise_;
  /// As in MapError.
  double sampling_ = 0;
  std::vector<MarginAtom> atoms_;
  double discrete_until_ = kInfinity;
  double spread_ = 0;
  /// Each piece's own integrals.
  std::vector<Probability> wholes_;
  /// At each piece's start, and at the last one's end: the integral of the cdf below, and of its complement above.
  Vector below_;
  Vector above_;
  /// What lies beyond the first and the last piece.
  Estimate under_;
  Estimate over_;
};

/// Quantiles of many levels, from a guide to the pieces (Chen and Asau, 1974) and a compact copy of them.
class QuantileGuide {
 public:
  explicit QuantileGuide(const MarginTable& margin);

  /// For a level strictly inside (0, 1).
  double operator()(double level) const {
    const Knot* knot = &knots_[guide_[std::size_t(static_cast<int>(level * cells_))]];
    // Most cells of the guide hold at most one knot, and a branch on it would often be guessed wrongly.
    knot += level > knot->end ? 1 : 0;
    while (level > knot->end) ++knot;
    if (std::isnan(knot->slope)) return curved(std::size_t(knot - knots_.data()), level);
    return knot->from + knot->slope * std::max(level - knot->start, 0.0);
  }

 private:
  /// A piece, whose slope is NaN if it is curved.
  struct Knot {
    double start;
    double end;
    double from;
    double slope;
  };
  double curved(std::size_t piece, double level) const;

  const MarginTable& margin_;
  std::vector<Knot> knots_;
  std::vector<std::uint32_t> guide_;
  double cells_;
};

struct MarginHandles {
  static Margin wrap(MarginTable table) { return Margin(std::make_shared<const MarginTable>(std::move(table))); }
  static const MarginTable& table(const Margin& margin) { return *margin.table_; }
};

}  // namespace bfcopula::detail
