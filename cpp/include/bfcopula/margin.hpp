#pragma once

#include <functional>
#include <limits>
#include <memory>
#include <vector>

#include "bfcopula/export.hpp"
#include "bfcopula/view.hpp"

namespace bfcopula::detail {
class MarginTable;
struct MarginHandles;
}  // namespace bfcopula::detail

namespace bfcopula {

/// One column's own distribution. It is immutable, and cheap to copy.
class BFCOPULA_API Margin {
 public:
  /// Writes P(X <= x) and P(X > x) at each x.
  using Function = std::function<void(Span<const double> x, Span<double> cdf, Span<double> sf)>;

  /// Values in any order, with probabilities that sum to 1.
  static Margin from_atoms(const std::vector<double>& values, const std::vector<double>& probabilities);
  /// A cdf that runs from 0 to 1 in straight lines; a value that is given twice is an atom. `sf` may be empty, or
  /// give 1 - cdf with its own digits.
  static Margin from_table(const std::vector<double>& values, const std::vector<double>& cdf,
                           const std::vector<double>& sf = {});
  /// Tabulates a law on [low, high], and finds its atoms; neither function is kept. `mean`, which may give infinity or
  /// NaN, is called only if a tail is too heavy for the table to tell.
  static Margin from_function(const Function& function, double low = -std::numeric_limits<double>::infinity(),
                              double high = std::numeric_limits<double>::infinity(),
                              const std::function<double()>& mean = nullptr);

 private:
  friend struct detail::MarginHandles;
  explicit Margin(std::shared_ptr<const detail::MarginTable> table) : table_(std::move(table)) {}

  std::shared_ptr<const detail::MarginTable> table_;
};

}  // namespace bfcopula
