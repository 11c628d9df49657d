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

#ifdef BFCOPULA_WIDE_KERNELS
struct WideLevels {
  bool avx2 = false;
  bool avx512 = false;
};

/// Asks for all that any compiler's flags for a level allow, and that the system saves that level's registers.
WideLevels wide_levels() {
  constexpr unsigned kFmaPopcntXgetbvAvx = 1U << 12 | 1U << 23 | 1U << 27 | 1U << 28;
  constexpr unsigned kBmiAvx2Bmi2 = 1U << 3 | 1U << 5 | 1U << 8;
  constexpr unsigned kAvx512FDqCdBwVl = 1U << 16 | 1U << 17 | 1U << 28 | 1U << 30 | 1U << 31;
  const auto has = [](unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; };
  if (cpu_leaf(0).eax < 7 || !has(cpu_leaf(1).ecx, kFmaPopcntXgetbvAvx)) return {};
  const unsigned extended = cpu_leaf(7).ebx;
  const bool avx2 = has(extended, kBmiAvx2Bmi2) && has(saved_registers(), 0x06);
  return {avx2, avx2 && has(extended, kAvx512FDqCdBwVl) && has(saved_registers(), 0xE6)};
}
#endif

const Kernels& choose_kernels() {
  const char* setting = std::getenv("BFCOPULA_SIMD");
  const std::string ceiling = setting != nullptr && *setting != '\0' ? setting : "avx512";
  require(ceiling == "baseline" || ceiling == "avx2" || ceiling == "avx512",
          "BFCOPULA_SIMD must be baseline, avx2 or avx512, but is '", ceiling, "'");
#ifdef BFCOPULA_WIDE_KERNELS
  const WideLevels has = wide_levels();
  if (has.avx512 && ceiling == "avx512") return avx512_kernels;
  if (has.avx2 && ceiling != "baseline") return avx2_kernels;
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
