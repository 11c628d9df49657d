#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <system_error>

#include "bfcopula/io.hpp"
#include "numerics/checks.hpp"

namespace bfcopula {

namespace {

constexpr std::size_t kLargestFile = 1ULL << 30;

[[noreturn]] void fail(const char* action, const std::filesystem::path& path, int code) {
  throw FileError(detail::text("cannot ", action, " '", path.string(), "': ", std::generic_category().message(code)),
                  code);
}

class Descriptor {
 public:
  Descriptor(const std::filesystem::path& path, int flags) : number(::open(path.c_str(), flags | O_CLOEXEC, 0666)) {}
  Descriptor(const Descriptor&) = delete;
  Descriptor& operator=(const Descriptor&) = delete;
  ~Descriptor() {
    if (number >= 0) ::close(number);
  }

  const int number;
};

bool write_all(int file, std::string_view rest) {
  while (!rest.empty()) {
    const ssize_t written = ::write(file, rest.data(), rest.size());
    if (written < 0 && errno != EINTR) return false;
    if (written > 0) rest.remove_prefix(static_cast<std::size_t>(written));
  }
  return ::fsync(file) == 0;
}

}  // namespace

void save(const Copula& copula, const std::filesystem::path& path) {
  static std::atomic<unsigned> saves{0};
  const std::string text = to_json(copula);
  detail::require<TooLarge>(text.size() <= kLargestFile, "the model needs ", text.size(),
                            " bytes, and files are limited to 1 GiB");
  // A link keeps pointing at the model, and a replaced file keeps its permissions.
  std::error_code unresolved;
  std::filesystem::path target = std::filesystem::canonical(path, unresolved);
  if (unresolved) target = path;
  struct stat old{};
  const bool replaces = ::stat(target.c_str(), &old) == 0;
  if (replaces && !S_ISREG(old.st_mode)) fail("replace", path, S_ISDIR(old.st_mode) ? EISDIR : EINVAL);

  for (;;) {
    const std::filesystem::path draft =
        target.parent_path() / detail::text(".bfcopula-", ::getpid(), "-", saves++, ".tmp");
    const Descriptor file(draft, O_WRONLY | O_CREAT | O_EXCL);
    if (file.number < 0 && errno == EEXIST) continue;
    if (file.number < 0) fail("write", path, errno);
    if (replaces) ::fchmod(file.number, old.st_mode & 07777);
    if (write_all(file.number, text) && ::rename(draft.c_str(), target.c_str()) == 0) return;
    const int code = errno;
    ::unlink(draft.c_str());
    fail("write", path, code);
  }
}

Copula load(const std::filesystem::path& path) {
  const Descriptor file(path, O_RDONLY);
  struct stat status{};
  if (file.number < 0 || ::fstat(file.number, &status) != 0) fail("read", path, errno);
  try {
    std::string text;
    for (std::string buffer(1 << 16, '\0');;) {
      detail::require<FormatError>(std::max(text.size(), std::size_t(status.st_size)) <= kLargestFile,
                                   "the file exceeds the size limit of 1 GiB");
      const ssize_t got = ::read(file.number, buffer.data(), buffer.size());
      if (got == 0) return from_json(text);
      if (got < 0 && errno != EINTR) fail("read", path, errno);
      if (got > 0) text.append(buffer, 0, static_cast<std::size_t>(got));
    }
  } catch (const FormatError& invalid) {
    throw FormatError(path.string() + ": " + invalid.what());
  }
}

}  // namespace bfcopula
