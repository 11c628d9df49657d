// Reading and replacing a whole file. Each kind of system has its own source.
#pragma once

#include <filesystem>
#include <string>
#include <string_view>

namespace bfcopula::detail {

std::string read_whole_file(const std::filesystem::path& path);
/// A failure leaves the old file whole.
void replace_whole_file(const std::filesystem::path& path, std::string_view contents);

/// Throws FormatError for a file that is too large to read.
void require_readable_size(std::uintmax_t bytes);
/// Throws FileError, with an errno.
[[noreturn]] void fail(const char* action, const std::filesystem::path& path, int code);

}  // namespace bfcopula::detail
