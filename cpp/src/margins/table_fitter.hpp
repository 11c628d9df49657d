// Makes a table of a cdf that is itself an estimate, such as a compound's or a total's. Each piece keeps the error that
// the cdf has there.
#pragma once

#include "margins/margin_table.hpp"

namespace bfcopula::detail {

struct CdfEstimate {
  Probability cdf;
  double error = 0;
};
using CdfEstimator = std::function<CdfEstimate(double x)>;

/// Takes the cdf from the left to the right.
class TableFitter {
 public:
  /// The table starts at `from`, and ends once the upper tail is under `last_tail`.
  TableFitter(double from, double last_tail) : reached_(from), last_tail_(last_tail) {}

  /// The cdf is smooth from the end of the last stretch up to `to`, except at the `breaks`, which rise. It tells
  /// nothing of ranges narrower than `finest`.
  void add(double to, const CdfEstimator& cdf, const Vector& breaks, double finest);
  /// The cdf runs in a straight line from `start` to `end`.
  void add_line(double to, CdfEstimate start, CdfEstimate end);

  double reached() const { return reached_; }
  /// The upper tail there.
  double tail() const { return level_.v; }
  bool is_done() const { return level_.v <= last_tail_; }
  /// A bounded distribution goes on to its `greatest` value. The mean may be infinite or NaN.
  MarginTable table(bool open_below, double greatest, Estimate mean, double noise);

 private:
  void fit(double to, CdfEstimate start, CdfEstimate end, const CdfEstimator& cdf, double finest);
  /// Raises an estimate to a level that the cdf has already reached.
  static CdfEstimate rising(Probability level, CdfEstimate estimate);
  void append(const MarginPiece& piece);

  std::vector<MarginPiece> pieces_;
  double reached_;
  Probability level_ = kZero;
  double last_tail_;
};

}  // namespace bfcopula::detail
