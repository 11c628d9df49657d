// The calendar of standard swaps. Days count from 1 January 1970.
#pragma once

#include "bfcopula/curves.hpp"

namespace bfcopula::detail {

/// A date written as year-month-day, or a tenor for this trade date.
int maturity_day(int trade, std::string_view maturity);

/// Adds the payment and settlement days to the periods.
credit::SwapDays with_business_days(int trade, std::vector<int> accrual, const std::vector<int>& holidays);

}  // namespace bfcopula::detail
