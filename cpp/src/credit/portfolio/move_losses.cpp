#include "credit/portfolio/move_losses.hpp"

#include <cstring>

namespace bfcopula::detail {

// Rounds of a multiplication and a shift spread each bit over the whole word.
double recovery_level(double uniform, std::size_t rank) {
  constexpr std::uint64_t kGoldenRatio = 0x9e3779b97f4a7c15;
  std::uint64_t word = 0;
  std::memcpy(&word, &uniform, sizeof word);
  word += (rank + 1) * kGoldenRatio;
  for (int round = 0; round < 3; ++round) word = (word ^ (word >> 31)) * kGoldenRatio;
  return uniform_from(word);
}

MoveLosses::MoveLosses(const Positions& positions, const BookMoments& moments, const Columns& column_of_place)
    : ranges_(positions.ranges()),
      default_ranges_(positions.default_ranges),
      recoveries_(positions.recoveries.get()),
      has_linked_(positions.has_linked_recovery()) {
  for (const std::size_t i : column_of_place) {
    for (const std::size_t position : i == kNoColumn ? Span<const std::size_t>() : positions.of(i)) {
      const std::size_t table = recoveries_ != nullptr ? recoveries_->law_of_name[position] : 0;
      rows_.push_back({moments.column_means[i], std::uint32_t(table), std::uint32_t(position)});
      for (std::size_t range = 0; range < (ranges_ == 2 ? 1 : ranges_); ++range) {
        fixed_.push_back(positions.fixed_loss(position, range));
        if (range < default_ranges_) slopes_.push_back(positions.slope(position, range));
      }
    }
    has_a_row_a_place_ = has_a_row_a_place_ && rows_.size() == first_rows_.size();
    first_rows_.push_back(std::uint32_t(rows_.size()));
  }
}

MoveLosses::Ledger::Ledger(const MoveLosses& losses)
    : losses_(losses),
      terms_(new std::uint32_t[2 * losses.rows_.size()]),
      amounts_(new double[2 * losses.rows_.size()]) {}

// Short loops overlap their cache misses, and most books have one distribution for all.
void MoveLosses::Ledger::add_single_defaults(const Moves& moves, std::size_t first_place) {
  const Row* const rows = losses_.rows_.data() + first_place;
  const double* const fixed = losses_.fixed_.data() + first_place;
  const double* const slopes = losses_.slopes_.data() + first_place;
  const std::uint32_t* const places = moves.places.get();
  const std::size_t count = moves.size;
  std::uint32_t* const terms = terms_.get() + size_;
  double* const amounts = amounts_.get() + size_;
  const auto levels_for = [&moves](const RecoveryTable& recovery) {
    return recovery.is_linked() ? moves.depths.data() : moves.levels.get();
  };
  if (losses_.recoveries_ == nullptr) {
    std::fill_n(amounts, count, 0.0);
  } else if (const std::vector<RecoveryTable>& tables = losses_.recoveries_->tables; tables.size() == 1) {
    tables[0].quantiles({levels_for(tables[0]), count}, amounts);
  } else {
    for (std::size_t k = 0; k < count; ++k) {
      const RecoveryTable& recovery = tables[rows[places[k]].recovery_table];
      amounts[k] = recovery.quantile(levels_for(recovery)[k]);
    }
  }
  double loss = loss_;
  double squares = squares_;
  for (std::size_t k = 0; k < count; ++k) {
    const std::uint32_t place = places[k];
    const double amount = fixed[place] + slopes[place] * amounts[k];
    loss += amounts[k] = amount;
    squares += amount * (amount - 2 * rows[place].mean);
    terms[k] = rows[place].position;
  }
  size_ += count;
  loss_ = loss;
  squares_ = squares;
}

void MoveLosses::Ledger::add(const Moves& moves, std::size_t first_place) {
  const MoveLosses& book = losses_;
  const bool has_two_ranges = book.ranges_ == 2;
  if (has_two_ranges && book.has_a_row_a_place_) return add_single_defaults(moves, first_place);
  const std::size_t width = has_two_ranges ? 1 : book.ranges_;
  const std::size_t random_ranges = book.recoveries_ != nullptr ? book.default_ranges_ : 0;
  const std::uint32_t* const first_rows = book.first_rows_.data() + first_place;
  // A default's own level can serve one recovery, unless a linked one already follows it.
  const bool is_level_free = has_two_ranges && !book.has_linked_;
  const bool is_single = book.has_a_row_a_place_;
  std::size_t size = size_;
  double loss = loss_;
  double squares = squares_;
  for (std::size_t k = 0, count = moves.size; k < count; ++k) {
    const std::size_t range = moves.ranges[k];
    const std::size_t first = is_single ? first_place + moves.places[k] : first_rows[moves.places[k]];
    const std::size_t end = is_single ? first + 1 : first_rows[moves.places[k] + 1];
    if (first == end) continue;
    double of_obligor = 0;
    for (std::size_t row = first; row < end; ++row) {
      double amount = book.fixed_[row * width + range];
      if (range < random_ranges) {
        const RecoveryTable& recovery = book.recoveries_->tables[book.rows_[row].recovery_table];
        const double level = recovery.is_linked()            ? moves.depths[k]
                             : is_level_free && row == first ? moves.levels[k]
                                                             : recovery_level(moves.levels[k], row - first);
        amount += book.slopes_[row * random_ranges + range] * recovery.quantile(level);
      }
      terms_[size] = book.rows_[row].position;
      of_obligor += amounts_[size++] = amount;
    }
    loss += of_obligor;
    squares += of_obligor * (of_obligor - 2 * book.rows_[first].mean);
  }
  size_ = size;
  loss_ = loss;
  squares_ = squares;
}

Path MoveLosses::Ledger::close(double weight) {
  const std::size_t size = std::exchange(size_, 0);
  return {weight, std::exchange(loss_, 0), {terms_.get(), size}, {amounts_.get(), size}, std::exchange(squares_, 0)};
}

}  // namespace bfcopula::detail
