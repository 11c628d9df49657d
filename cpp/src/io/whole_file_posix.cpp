#ifndef _WIN32

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <cerrno>
#include <memory>

#include "io/whole_file.hpp"
#include "numerics/checks.hpp"

namespace bfcopula::detail {

namespace {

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

/// The file that a chain of links ends at, whether or not it exists yet.
std::filesystem::path behind_links(const std::filesystem::path& path) {
  constexpr int kMaxLinks = 40;
  std::filesystem::path target = path;
  for (int links = 0; links < kMaxLinks; ++links) {
    std::error_code not_a_link;
    const std::filesystem::path next = std::filesystem::read_symlink(target, not_a_link);
    if (not_a_link) return target;
    target = target.parent_path() / next;
  }
  fail("write", path, ELOOP);
}

/// A new file beside the target, which is removed unless it has been renamed.
class Draft {
 public:
  Draft(const std::filesystem::path& target, const std::filesystem::path& shown) {
    static std::atomic<unsigned> drafts{0};
    do {
      path_ = target.parent_path() / text(".bfcopula-", ::getpid(), "-", drafts++, ".tmp");
      file_ = std::make_unique<Descriptor>(path_, O_WRONLY | O_CREAT | O_EXCL);
    } while (number() < 0 && errno == EEXIST);
    if (number() < 0) fail("write", shown, errno);
  }
  Draft(const Draft&) = delete;
  Draft& operator=(const Draft&) = delete;
  ~Draft() { ::unlink(path_.c_str()); }

  int number() const { return file_->number; }
  const std::filesystem::path& path() const { return path_; }

 private:
  std::filesystem::path path_;
  std::unique_ptr<Descriptor> file_;
};

/// Makes a rename outlast a crash. Some folders cannot be opened or synced at all, which is no failure to write.
void sync_folder(const std::filesystem::path& folder, const std::filesystem::path& shown) {
  const Descriptor own(folder.empty() ? "." : folder, O_RDONLY | O_DIRECTORY);
  if (own.number >= 0 && ::fsync(own.number) != 0 && errno == EIO) fail("write", shown, errno);
}

}  // namespace

void replace_whole_file(const std::filesystem::path& path, std::string_view contents) {
  const std::filesystem::path target = behind_links(path);
  struct stat old{};
  const bool replaces = ::stat(target.c_str(), &old) == 0;
  if (replaces && !S_ISREG(old.st_mode)) fail("replace", path, S_ISDIR(old.st_mode) ? EISDIR : EINVAL);
  // A rename asks only the folder's leave, and the superuser nobody's, so the file's own mode is checked here.
  if (replaces && ((old.st_mode & 0222) == 0 || ::access(target.c_str(), W_OK) != 0)) fail("replace", path, EACCES);

  const Draft draft(target, path);
  const bool keeps_owner = !replaces || ::fchown(draft.number(), old.st_uid, old.st_gid) == 0;
  if (replaces) ::fchmod(draft.number(), old.st_mode & 07777);
  if (!write_all(draft.number(), contents)) fail("write", path, errno);
  if (keeps_owner && old.st_nlink <= 1) {
    if (::rename(draft.path().c_str(), target.c_str()) != 0) fail("write", path, errno);
    return sync_folder(target.parent_path(), path);
  }
  // A new file would have another owner, or leave the hard links behind. The draft has shown that the text fits.
  ::unlink(draft.path().c_str());
  const Descriptor file(target, O_WRONLY);
  if (file.number < 0 || !write_all(file.number, contents) || ::ftruncate(file.number, off_t(contents.size())) != 0 ||
      ::fsync(file.number) != 0)
    fail("write", path, errno);
}

std::string read_whole_file(const std::filesystem::path& path) {
  const Descriptor file(path, O_RDONLY);
  struct stat status{};
  if (file.number < 0 || ::fstat(file.number, &status) != 0) fail("read", path, errno);
  std::string contents;
  for (std::string buffer(1 << 16, '\0');;) {
    require_readable_size(std::max(contents.size(), std::size_t(status.st_size)));
    const ssize_t got = ::read(file.number, buffer.data(), buffer.size());
    if (got == 0) return contents;
    if (got < 0 && errno != EINTR) fail("read", path, errno);
    if (got > 0) contents.append(buffer, 0, static_cast<std::size_t>(got));
  }
}

}  // namespace bfcopula::detail

#endif
