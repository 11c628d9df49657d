#include "credit/curves/calendar.hpp"

#include <algorithm>
#include <charconv>
#include <cstdio>
#include <optional>

#include "numerics/checks.hpp"

namespace bfcopula::detail {

namespace {

/// The days of the years 1 to 9999.
constexpr int kFirstDay = -719162;
constexpr int kLastDay = 2932896;

/// Months count from January of the year 0.
int first_day_of(int month) {
  // A year that starts in March ends with its leap day, and its months repeat every 153 days.
  const int year = (month + 4798) / 12;
  return 365 * year + year / 4 - year / 100 + year / 400 + (153 * ((month + 4798) % 12) + 2) / 5 - 865565;
}

int month_of(int day) {
  int month = 12 * 1970 + (day < 0 ? day / 28 : day / 31) - 1;
  while (first_day_of(month + 1) <= day) ++month;
  return month;
}

int twentieth_of(int month) { return first_day_of(month) + 19; }

/// The month of the last 20th, up to this day, in the cycle through March.
int last_roll(int day, int every) {
  const int month = month_of(day - 19);
  return month - (month - 2) % every;
}

std::string written(int day) {
  const int month = month_of(day);
  char date[40];
  std::snprintf(date, sizeof date, "%04d-%02d-%02d", month / 12, month % 12 + 1, day - first_day_of(month) + 1);
  return date;
}

std::optional<int> whole_number_in(std::string_view digits) {
  unsigned short value = 0;
  const auto [end, failure] = std::from_chars(digits.data(), digits.data() + digits.size(), value);
  return failure == std::errc() && end == digits.data() + digits.size() ? std::optional<int>(value) : std::nullopt;
}

int parsed_day(std::string_view date, const char* argument) {
  const auto part = [date](std::size_t at, std::size_t size) {
    return date.size() == 10 ? whole_number_in(date.substr(at, size)).value_or(0) : 0;
  };
  const int day = first_day_of(12 * part(0, 4) + part(5, 2) - 1) + part(8, 2) - 1;
  require(day >= kFirstDay && written(day) == date, argument, " must be a date, written as year-month-day, but is '",
          std::string(date), "'");
  return day;
}

void require_day(int day, const char* argument) {
  require(day >= kFirstDay && day <= kLastDay, argument, " must lie in the years 1 to 9999, but is day ", day,
          " from 1970");
}

/// The first business day from this one on.
int following(int day, const std::vector<int>& holidays) {
  const auto is_weekend = [](int own) { return (own - kFirstDay) % 7 >= 5; };
  while (is_weekend(day) || std::find(holidays.begin(), holidays.end(), day) != holidays.end()) ++day;
  return day;
}

}  // namespace

int maturity_day(int trade, std::string_view maturity) {
  require_day(trade, "trade");
  const std::size_t unit = maturity.empty() ? std::string_view::npos : std::string_view("MmYy").find(maturity.back());
  const std::optional<int> count = whole_number_in(maturity.substr(0, maturity.size() - 1));
  if (unit == std::string_view::npos || !count)
    return parsed_day(maturity, "maturity, unless it is a tenor such as '5Y',");
  const int months = *count * (unit < 2 ? 1 : 12);
  require(months % 3 == 0, "a standard tenor is a multiple of 3 months, but is '", std::string(maturity), "'");
  return twentieth_of(last_roll(trade, 6) + 3 + months);
}

credit::SwapDays with_business_days(int trade, std::vector<int> accrual, const std::vector<int>& holidays) {
  require_day(trade, "trade");
  credit::SwapDays days{trade, std::move(accrual), {}, trade};
  for (std::size_t k = 1; k < days.accrual.size(); ++k) {
    require_day(days.accrual[k], "each accrual date");
    days.payment.push_back(following(days.accrual[k], holidays));
  }
  for (int lag = 0; lag < 3; ++lag) days.settlement = following(days.settlement + 1, holidays);
  return days;
}

}  // namespace bfcopula::detail

namespace bfcopula::credit {

using namespace detail;

SwapDays SwapDays::standard(int trade, int maturity, const std::vector<int>& holidays) {
  require_day(trade, "trade");
  require_day(maturity, "maturity");
  require(maturity > trade, "maturity must come after the trade date, ", written(trade), ", but is ",
          written(maturity));
  std::vector<int> accrual;
  for (int month = last_roll(trade, 3) - 3;; month += 3) {
    const int start = following(twentieth_of(month), holidays);
    if (start >= maturity) break;
    // The first period is the one that holds the step-in date.
    if (start <= trade + 1) accrual.clear();
    accrual.push_back(start);
  }
  accrual.push_back(maturity);
  return with_business_days(trade, std::move(accrual), holidays);
}

Schedule Schedule::standard(std::string_view trade, std::string_view maturity, const std::vector<std::string>& holidays,
                            double start) {
  const int day = parsed_day(trade, "trade");
  std::vector<int> closed;
  closed.reserve(holidays.size());
  for (const std::string& holiday : holidays) closed.push_back(parsed_day(holiday, "each of holidays"));
  return dated(SwapDays::standard(day, maturity_day(day, maturity), closed), start);
}

}  // namespace bfcopula::credit
