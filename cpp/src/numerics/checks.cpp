#include "numerics/checks.hpp"

#include <cmath>
#include <locale>
#include <sstream>

#include "numerics/kernels.hpp"

namespace bfcopula::detail {

void Piece::append_to(std::string& message) const {
  if (!numeric_) {
    message += words_;
    return;
  }
  std::ostringstream stream;
  stream.imbue(std::locale::classic());
  stream.precision(14);
  stream << number_;
  message += std::isnan(number_) ? "NaN" : stream.str();
}

std::string join(std::initializer_list<Piece> pieces) {
  std::string message;
  for (const Piece& piece : pieces) piece.append_to(message);
  return message;
}

std::string column_label(const std::vector<std::string>& names, std::size_t column, const char* noun) {
  return column < names.size() ? text(noun, " '", names[column], "'") : text(noun, " ", column);
}

const char* unit_advice(double share) {
  const double size = std::abs(share);
  if (size > 100 && size <= 1e4) return ". Is it in basis points? Divide it by 10000";
  return size > 1 && size <= 100 ? ". Is it a percentage? Divide it by 100" : "";
}

void require_unit_values(MatrixView<const double> values, const char* argument, const std::vector<std::string>& names,
                         bool allow_missing, const char* advice) {
  const std::size_t size = values.rows() * values.cols();
  if (kernels().all_within(values.data(), size, 0, 1)) return;
  const auto place = [&](std::size_t index) {
    return text("row ", index / values.cols(), ", ", column_label(names, index % values.cols()));
  };
  std::size_t missing = 0;
  std::size_t first_missing = 0;
  for (std::size_t index = 0; index < size; ++index) {
    const double value = values.data()[index];
    if (std::isnan(value)) {
      if (missing++ == 0) first_missing = index;
    } else if (value < 0 || value > 1) {
      throw InvalidArgument(text(argument, " must lie in [0, 1], but ", place(index), " is ", value,
                                 std::isinf(value) ? " (infinite)" : "", advice));
    }
  }
  require(allow_missing || missing == 0, argument, " has ", missing, " missing (NaN) value", missing == 1 ? "" : "s",
          ", the first in ", place(first_missing), ", and they cannot be used here");
}

}  // namespace bfcopula::detail
