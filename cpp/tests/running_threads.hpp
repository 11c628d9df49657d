#pragma once

#include <chrono>
#include <filesystem>
#include <thread>

#ifdef _WIN32
#define WIN32_LEAN_AND_MEAN
#ifndef NOMINMAX
#define NOMINMAX
#endif
#include <windows.h>
// This needs the one above.
#include <tlhelp32.h>

inline std::ptrdiff_t running_threads() {
  const HANDLE all = CreateToolhelp32Snapshot(TH32CS_SNAPTHREAD, 0);
  THREADENTRY32 entry{};
  entry.dwSize = sizeof entry;
  std::ptrdiff_t count = 0;
  for (BOOL more = Thread32First(all, &entry); more; more = Thread32Next(all, &entry))
    count += entry.th32OwnerProcessID == GetCurrentProcessId() ? 1 : 0;
  CloseHandle(all);
  return count;
}
#elif defined(__APPLE__)
#include <mach/mach.h>

inline std::ptrdiff_t running_threads() {
  thread_act_array_t threads = nullptr;
  mach_msg_type_number_t count = 0;
  task_threads(mach_task_self(), &threads, &count);
  return count;
}
#else
inline std::ptrdiff_t running_threads() {
  return std::distance(std::filesystem::directory_iterator("/proc/self/task"), {});
}
#endif

/// The system lists a thread for a moment after it has been joined.
inline std::ptrdiff_t settled_threads() {
  std::this_thread::sleep_for(std::chrono::milliseconds(300));
  return running_threads();
}
