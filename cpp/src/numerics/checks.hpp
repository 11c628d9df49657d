// Argument checks, and the wording of their messages.
#pragma once

#include <initializer_list>
#include <string>
#include <string_view>
#include <type_traits>
#include <vector>

#include "bfcopula/errors.hpp"
#include "bfcopula/view.hpp"

namespace bfcopula::detail {

/// Weights, symmetry and unit diagonals may be off by this much.
constexpr double kRoundingSlack = 1e-12;

/// A word or a number in a message, formatted only if the message is needed.
class Piece {
 public:
  Piece(const char* words) : words_(words) {}
  Piece(const std::string& words) : words_(words) {}
  template <class Number, class = std::enable_if_t<std::is_arithmetic_v<Number>>>
  Piece(Number number) : number_(static_cast<double>(number)), numeric_(true) {}
  void append_to(std::string& message) const;

 private:
  std::string_view words_;
  double number_ = 0;
  bool numeric_ = false;
};

std::string join(std::initializer_list<Piece> pieces);

template <class... Pieces>
std::string text(const Pieces&... pieces) {
  return join({Piece(pieces)...});
}

template <class Exception = InvalidArgument, class... Pieces>
void require(bool holds, const Pieces&... pieces) {
  if (!holds) throw Exception(text(pieces...));
}

/// "column 'wti'" where there are names, and "column 2" otherwise.
std::string column_label(const std::vector<std::string>& names, std::size_t column, const char* noun = "column");

/// Ends a message about a share that is too large with the unit that it is probably in. Empty for any other value.
const char* unit_advice(double share);

/// Requires every value to lie in [0, 1], or to be NaN if that is allowed. `advice` ends the message for a bad range.
void require_unit_values(MatrixView<const double> values, const char* argument, const std::vector<std::string>& names,
                         bool allow_missing = false, const char* advice = "");

template <class T>
void require_size(Span<T> buffer, std::size_t size, const char* argument) {
  require(buffer.size() == size, argument, " has ", buffer.size(), " values, but needs ", size);
  require(size == 0 || buffer.data() != nullptr, argument, " is a null pointer");
}

template <class T>
void require_shape(MatrixView<T> matrix, std::size_t rows, std::size_t cols, const char* argument) {
  require(matrix.cols() == cols, argument, " has ", matrix.cols(), " columns, but needs ", cols);
  require(matrix.rows() == rows, argument, " has ", matrix.rows(), " rows, but needs ", rows);
  require(rows == 0 || cols == 0 || matrix.data() != nullptr, argument, " is a null pointer");
}

/// One value for each of `size` entries, from a list of that many or of one.
template <class T>
std::vector<T> broadcast(const std::vector<T>& values, std::size_t size, const char* argument) {
  if (values.size() == 1) return std::vector<T>(size, values[0]);
  require(values.size() == size, argument, " has length ", values.size(), ", but the copula has ", size,
          " dimensions; give one value, or one for each");
  return values;
}

}  // namespace bfcopula::detail
