#pragma once

#include "copulas/model.hpp"

namespace bfcopula::detail {

/// A column known to lie in (lower, upper], or to equal them where they are the same.
struct Given {
  std::size_t column;
  Probability lower;
  Probability upper;

  bool is_point() const { return !(lower < upper); }
  double width() const { return gap(lower, upper); }
};

/// Rows given some columns, by the copula's conditional distributions.
class GivenRows {
 public:
  /// Draws a value for each given column, from the narrowest, with no rejection. It may be dear.
  using Rescue = std::function<std::vector<Given>(RowStream&)>;

  /// `rescue` may be null. Otherwise it serves a row that has missed the intervals many times.
  GivenRows(const Copula& copula, std::vector<Given> given, Rescue rescue = nullptr);

  /// About how many rows make a block of work.
  std::size_t block() const { return model_of(reordered_).density_cost() > 1e5 ? 4 : 96; }
  /// Writes the rows of the key's sample, row-major. `complement` may be null.
  void draw(RandomKey key, RowIndices rows, double* out, double* complement) const;

 private:
  Copula copula_;
  /// From the narrowest.
  std::vector<Given> given_;
  /// The given columns, and then the rest.
  Columns order_;
  Copula reordered_;
  Rescue rescue_;
};

void sort_from_narrowest(std::vector<Given>& given);
Probability cdf_with_atoms(Conditional& walk, Probability x);

/// Samples all the columns. `complement` may be empty; otherwise it receives 1 - out, with its own digits.
void sample_given(const Copula& copula, std::vector<Given> given, std::uint64_t seed, MatrixView<double> out,
                  MatrixView<double> complement);

}  // namespace bfcopula::detail
