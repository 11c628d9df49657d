#ifdef _WIN32

#define WIN32_LEAN_AND_MEAN
#include <windows.h>

#include <atomic>
#include <cerrno>
#include <optional>

#include "io/whole_file.hpp"
#include "numerics/checks.hpp"

namespace bfcopula::detail {

namespace {

int errno_of(DWORD error) {
  switch (error) {
    case ERROR_FILE_NOT_FOUND:
    case ERROR_PATH_NOT_FOUND:
    case ERROR_INVALID_DRIVE:
    case ERROR_BAD_NETPATH:
    case ERROR_BAD_NET_NAME:
      return ENOENT;
    case ERROR_ACCESS_DENIED:
    case ERROR_SHARING_VIOLATION:
    case ERROR_LOCK_VIOLATION:
    case ERROR_WRITE_PROTECT:
      return EACCES;
    case ERROR_DISK_FULL:
    case ERROR_HANDLE_DISK_FULL:
      return ENOSPC;
    case ERROR_FILENAME_EXCED_RANGE:
      return ENAMETOOLONG;
    case ERROR_INVALID_NAME:
      return EINVAL;
    default:
      return EIO;
  }
}

[[noreturn]] void fail_with_last_error(const char* action, const std::filesystem::path& path) {
  fail(action, path, errno_of(GetLastError()));
}

class File {
 public:
  File(const std::filesystem::path& path, DWORD access, DWORD creation)
      : handle(CreateFileW(path.c_str(), access, FILE_SHARE_READ | FILE_SHARE_WRITE | FILE_SHARE_DELETE, nullptr,
                           creation, FILE_ATTRIBUTE_NORMAL, nullptr)) {}
  File(const File&) = delete;
  File& operator=(const File&) = delete;
  ~File() {
    if (is_open()) CloseHandle(handle);
  }

  bool is_open() const { return handle != INVALID_HANDLE_VALUE; }

  const HANDLE handle;
};

/// The file that any links end at, or the path itself if there is none yet.
std::filesystem::path behind_links(const std::filesystem::path& path) {
  const File file(path, 0, OPEN_EXISTING);
  std::wstring name(1 << 15, L'\0');
  name.resize(file.is_open() ? GetFinalPathNameByHandleW(file.handle, name.data(), DWORD(name.size()), 0) : 0);
  return name.empty() ? path : std::filesystem::path(name);
}

/// Writes from the start of the file, and ends it there.
bool write_all(const File& file, std::string_view contents) {
  DWORD written = 0;
  return WriteFile(file.handle, contents.data(), DWORD(contents.size()), &written, nullptr) &&
         written == contents.size() && SetEndOfFile(file.handle) && FlushFileBuffers(file.handle);
}

bool has_hard_links(const std::filesystem::path& path) {
  const File file(path, 0, OPEN_EXISTING);
  BY_HANDLE_FILE_INFORMATION facts{};
  return file.is_open() && GetFileInformationByHandle(file.handle, &facts) && facts.nNumberOfLinks > 1;
}

/// Writes a new file beside the target, and returns its path.
std::filesystem::path write_draft(std::filesystem::path draft, std::string_view contents,
                                  const std::filesystem::path& shown) {
  static std::atomic<unsigned> drafts{0};
  std::optional<File> file;
  do {
    draft.replace_filename(text(".bfcopula-", GetCurrentProcessId(), "-", drafts++, ".tmp"));
    file.emplace(draft, GENERIC_WRITE, CREATE_NEW);
  } while (!file->is_open() && GetLastError() == ERROR_FILE_EXISTS);
  if (!file->is_open()) fail_with_last_error("write", shown);
  if (write_all(*file, contents)) return draft;
  const int code = errno_of(GetLastError());
  DeleteFileW(draft.c_str());
  fail("write", shown, code);
}

}  // namespace

void replace_whole_file(const std::filesystem::path& path, std::string_view contents) {
  const std::filesystem::path target = behind_links(path);
  if (const DWORD old = GetFileAttributesW(target.c_str()); old != INVALID_FILE_ATTRIBUTES) {
    if ((old & FILE_ATTRIBUTE_DIRECTORY) != 0) fail("replace", path, EISDIR);
    if ((old & FILE_ATTRIBUTE_READONLY) != 0) fail("replace", path, EACCES);
  }
  const std::filesystem::path draft = write_draft(target, contents, path);
  if (has_hard_links(target)) {
    // A new file would leave the links behind. The draft has shown that the text fits.
    DeleteFileW(draft.c_str());
    const File file(target, GENERIC_WRITE, OPEN_EXISTING);
    if (!file.is_open() || !write_all(file, contents)) fail_with_last_error("write", path);
    return;
  }
  if (MoveFileExW(draft.c_str(), target.c_str(), MOVEFILE_REPLACE_EXISTING | MOVEFILE_WRITE_THROUGH)) return;
  const int code = errno_of(GetLastError());
  DeleteFileW(draft.c_str());
  fail("write", path, code);
}

std::string read_whole_file(const std::filesystem::path& path) {
  const File file(path, GENERIC_READ, OPEN_EXISTING);
  LARGE_INTEGER size{};
  if (!file.is_open() || !GetFileSizeEx(file.handle, &size)) fail_with_last_error("read", path);
  require_readable_size(std::uintmax_t(size.QuadPart));
  std::string contents(std::size_t(size.QuadPart), '\0');
  DWORD got = 0;
  if (!ReadFile(file.handle, contents.data(), DWORD(contents.size()), &got, nullptr))
    fail_with_last_error("read", path);
  contents.resize(got);
  return contents;
}

}  // namespace bfcopula::detail

#endif
