// Loads, uses and unloads the plugin 20 times, and fails if a thread is left.
#include <cstdio>

#include "running_threads.hpp"

#ifndef _WIN32
#include <dlfcn.h>
#endif

namespace {

using Entry = void (*)(bool);

/// Returns whether the plugin ran and is gone.
bool use_once(const char* path, [[maybe_unused]] int round) {
#ifdef _WIN32
  const HMODULE plugin = LoadLibraryW(std::filesystem::absolute(path).c_str());
  if (plugin == nullptr) return false;
  reinterpret_cast<Entry>(reinterpret_cast<void*>(GetProcAddress(plugin, "use_threads")))(true);
  return FreeLibrary(plugin) && GetModuleHandleW(std::filesystem::path(path).filename().c_str()) == nullptr;
#else
  void* const plugin = dlopen(path, RTLD_NOW);
  if (plugin == nullptr) return false;
  // Every other round, and the last, leaves it to the unloading.
  reinterpret_cast<Entry>(dlsym(plugin, "use_threads"))(round % 2 == 0);
  return dlclose(plugin) == 0 && dlopen(path, RTLD_NOW | RTLD_NOLOAD) == nullptr;
#endif
}

}  // namespace

int main(int count, char** arguments) {
  if (count != 2) return 2;
  std::thread([] {}).join();  // A sanitizer starts a thread of its own with the first.
  const std::ptrdiff_t before = settled_threads();
  int unloaded = 0;
  for (int round = 0; round < 20; ++round) unloaded += use_once(arguments[1], round) ? 1 : 0;
  const auto left = static_cast<int>(settled_threads() - before);
  std::printf("unloaded %d times of 20, with %d threads left\n", unloaded, left);
  return unloaded == 20 && left == 0 ? 0 : 1;
}
