// What the readers of the saved formats share.
#pragma once

#include <boost/json/value.hpp>
#include <string>
#include <string_view>

#include "bfcopula/copula.hpp"

namespace bfcopula::detail {

namespace json = boost::json;

json::value parse_document(std::string_view source);
/// The document's top level, once its format and its version are known to be these. `noun` is what it should hold.
const json::object& checked_root(const json::value& document, const char* format, int version, const char* noun);
double number_from(const json::value& value, const std::string& name);
Copula copula_from(const json::value& document);

}  // namespace bfcopula::detail
