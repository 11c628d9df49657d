#include "numerics/float_scope.hpp"

namespace bfcopula::detail {

#ifdef BFCOPULA_FLOAT_REGISTERS
FloatScope::FloatScope() : host_(FloatRegisters::read()) { host_.with_default_modes().write_over(host_); }

FloatScope::~FloatScope() { host_.write_over(FloatRegisters::read()); }
#else
FloatScope::FloatScope() {
  std::fegetenv(&host_);
  std::fesetenv(FE_DFL_ENV);
}

FloatScope::~FloatScope() { std::fesetenv(&host_); }
#endif

}  // namespace bfcopula::detail
