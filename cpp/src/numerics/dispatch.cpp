#include <cstdlib>
#include <string>

#include "bfcopula/execution.hpp"
#include "numerics/checks.hpp"
#include "numerics/kernels.hpp"

namespace bfcopula::detail {

extern const Kernels baseline_kernels;
extern const Kernels avx2_kernels;
extern const Kernels avx512_kernels;

namespace {

const Kernels& choose_kernels() {
  const char* setting = std::getenv("BFCOPULA_SIMD");
  const std::string ceiling = setting != nullptr && *setting != '\0' ? setting : "avx512";
  require(ceiling == "baseline" || ceiling == "avx2" || ceiling == "avx512",
          "BFCOPULA_SIMD must be baseline, avx2 or avx512, but is '", ceiling, "'");
#ifdef BFCOPULA_X86
  __builtin_cpu_init();
  const bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") && __builtin_cpu_supports("popcnt");
  const bool avx512 = avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512cd") &&
                      __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512bw");
  if (avx512 && ceiling == "avx512") return avx512_kernels;
  if (avx2 && ceiling != "baseline") return avx2_kernels;
#endif
  return baseline_kernels;
}

}  // namespace

const Kernels& kernels() {
  static const Kernels& chosen = choose_kernels();
  return chosen;
}

}  // namespace bfcopula::detail

const char* bfcopula::version() { return BFCOPULA_VERSION; }

const char* bfcopula::simd_level() { return detail::kernels().level; }
