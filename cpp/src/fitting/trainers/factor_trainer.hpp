#pragma once

#include "fitting/trainers/trainers.hpp"

namespace bfcopula::detail {

/// A Gaussian or t copula with the recipe's number of factors. A step is linear in the columns, however few the rows.
TrainerPtr factor_trainer(const Recipe& recipe, const Observations& rows, const FitOptions& options);

/// Refuses a correlation matrix that is too large to fit whole.
void require_dense_fit(std::size_t dim);

}  // namespace bfcopula::detail
