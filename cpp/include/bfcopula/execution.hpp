#pragma once

#include <functional>

namespace bfcopula {

/// How a long call runs. Results do not depend on it.
struct Execution {
  /// Threads to use, the caller's included. With 1 the library starts none.
  int threads = 1;
  /// Called on the calling thread, about every 50 ms, with the share of the work done.
  /// Return false to stop: the call then throws Cancelled.
  std::function<bool(double)> progress = nullptr;
};

/// The library's version, as "major.minor.patch".
const char* version();

/// The kernels in use: "baseline", "avx2" or "avx512". The variable BFCOPULA_SIMD forces a lower level.
const char* simd_level();

}  // namespace bfcopula
