#pragma once

#include <filesystem>
#include <string>
#include <string_view>

#include "bfcopula/copula.hpp"

namespace bfcopula {

/// The model in the versioned JSON format, as UTF-8. Numbers survive to the bit.
BFCOPULA_API std::string to_json(const Copula& copula);
/// Reads UTF-8 or UTF-16, with or without a byte-order mark. Throws FormatError.
BFCOPULA_API Copula from_json(std::string_view text);

/// Writes beside `path` and then renames, so a failure leaves the old file whole. Throws FileError.
BFCOPULA_API void save(const Copula& copula, const std::filesystem::path& path);
/// Throws FileError or FormatError.
BFCOPULA_API Copula load(const std::filesystem::path& path);

}  // namespace bfcopula
