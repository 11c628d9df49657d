#pragma once

#include <functional>
#include "bfcopula/export.hpp"

namespace bfcopula {

/// How a long call runs. Results do not depend on it.
struct Execution {
  /// Threads to use, the caller's included. With 1 the library starts none.
  int threads = 1;
  /// Called on the calling thread, about every 50 ms, with the share of the work done.
  /// Return false to stop: the call then throws Cancelled.
  std::function<bool(double)> progress = nullptr;
  /// Lends the host's threads, so that the library starts none. It is handed tasks, each to be run once on any thread,
  /// or dropped. A call waits only for those that have started, and one that starts late returns at once.
  std::function<void(std::function<void()>)> submit = nullptr;
};

/// Ends the library's own threads, and waits for them. A later call starts them again. On Windows, call this before
/// unloading the library, and not from DllMain; elsewhere, unloading does it.
BFCOPULA_API void shut_down_threads();

/// The library's version, as "major.minor.patch".
BFCOPULA_API const char* version();

/// The kernels in use: "baseline", "avx2" or "avx512". The variable BFCOPULA_SIMD forces a lower level.
BFCOPULA_API const char* simd_level();

}  // namespace bfcopula
