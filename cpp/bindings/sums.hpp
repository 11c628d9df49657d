// What the bindings of loss distributions and of totals share.
#pragma once

#include "common.hpp"
#include "numerics/moments.hpp"

namespace bfcopula::bindings {

using WholeNumbers = py::array_t<std::uint64_t, py::array::c_style | py::array::forcecast>;

/// Rows of (value, error, whether it is resolved).
Doubles to_rows(const std::vector<Measure>& measures);
py::dict to_dict(const detail::Moments& moments);
detail::Moments moments_from(const py::dict& fields);

}  // namespace bfcopula::bindings
