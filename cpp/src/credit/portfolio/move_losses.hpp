// What each position loses on a path, given its obligor's move.
#pragma once

#include "aggregation/sum_distribution.hpp"
#include "credit/portfolio/loss_cells.hpp"
#include "credit/portfolio/moves.hpp"

namespace bfcopula::detail {

/// A uniform for the recovery of an obligor's position, by its rank among them, from the digits of another uniform.
double recovery_level(double uniform, std::size_t rank);

/// The book's losses in the order of some places, so that a path reads them from front to back.
class MoveLosses {
 public:
  /// A place whose column is kNoColumn loses nothing.
  MoveLosses(const Positions& positions, const BookMoments& moments, const Columns& column_of_place);

  /// Builds one path after another.
  class Ledger {
   public:
    explicit Ledger(const MoveLosses& losses);

    /// The moves' places count from `first_place`.
    void add(const Moves& moves, std::size_t first_place = 0);
    /// The path holds until the next `add`, which starts another.
    Path close(double weight);

   private:
    void add_single_defaults(const Moves& moves, std::size_t first_place);

    const MoveLosses& losses_;
    std::unique_ptr<std::uint32_t[]> terms_;
    std::unique_ptr<double[]> amounts_;
    std::size_t size_ = 0;
    double loss_ = 0;
    double squares_ = 0;
  };

 private:
  struct Row {
    /// Of the obligor's whole loss.
    double mean;
    std::uint32_t recovery_table;
    std::uint32_t position;
  };

  const std::size_t ranges_;
  const std::size_t default_ranges_;
  const Recoveries* const recoveries_;
  const bool has_linked_;
  /// Each place's first row, and then the end.
  std::vector<std::uint32_t> first_rows_{0};
  bool has_a_row_a_place_ = true;
  std::vector<Row> rows_;
  /// As in Positions, by row.
  Vector fixed_;
  Vector slopes_;
};

}  // namespace bfcopula::detail
