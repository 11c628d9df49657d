// A margin's table as an entry of the saved formats.
#pragma once

#include "io/documents.hpp"
#include "margins/margin_table.hpp"

namespace bfcopula::detail {

std::string table_entry(const MarginTable& table);
MarginTable table_from(const json::object& entry);

}  // namespace bfcopula::detail
