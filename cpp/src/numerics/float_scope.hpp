#pragma once

#include <cfenv>

#include "numerics/compiler.hpp"

namespace bfcopula::detail {

/// Gives this thread default arithmetic: rounding to nearest, subnormals, and no traps. At its end the host has its own
/// modes and flags back. Every public function that touches a double starts with one, or with an ExecutionScope.
class FloatScope {
 public:
  FloatScope(const FloatScope&) = delete;
  FloatScope& operator=(const FloatScope&) = delete;
  // Out of line, so that the compiler moves no arithmetic past them.
  FloatScope();
  ~FloatScope();

 private:
#ifdef BFCOPULA_FLOAT_REGISTERS
  FloatRegisters host_;
#else
  std::fenv_t host_;
#endif
};

}  // namespace bfcopula::detail
