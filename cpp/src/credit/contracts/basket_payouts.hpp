// Baskets whose names pay different amounts. The rate at which name i is the nth to default is the derivative of
// P(n defaults) in its default probability, times that probability's rate (Laurent and Gregory, 2005).
#pragma once

#include "credit/contracts/contracts.hpp"

namespace bfcopula::detail {

bool has_equal_payouts(const Book& book);

/// Takes exact prices at which every name pays what the first does, and adds the differences. Names must never default
/// at the same instant.
void add_own_payouts(const Deal& deal, double tol, Span<credit::Price> prices);

}  // namespace bfcopula::detail
