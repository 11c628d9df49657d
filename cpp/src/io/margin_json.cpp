// The format of a margin, which docs/format.md specifies.
#include <numeric>

#include "io/documents.hpp"
#include "io/table_json.hpp"
#include "margins/data_table.hpp"
#include "margins/named.hpp"
#include "numerics/checks.hpp"
#include "numerics/float_scope.hpp"

namespace bfcopula::detail {

namespace {

constexpr int kMarginVersion = 1;

Margin discrete_margin(const json::object& entry) {
  require_fields(entry, "it", {"kind", "values", "probabilities", "loc"});
  Vector values = numbers_from(entry, "values");
  Vector probabilities = numbers_from(entry, "probabilities");
  for (double& value : values) value += number_from(entry.at("loc"), "loc");
  // SciPy takes a sum that is this close to 1, so Python may have saved one.
  const double total = std::accumulate(probabilities.begin(), probabilities.end(), 0.0);
  for (double& probability : probabilities) probability /= std::abs(total - 1) <= 1.001e-5 ? total : 1;
  return Margin::from_atoms(values, probabilities);
}

Margin scipy_margin(const json::object& entry) {
  require_fields(entry, "it", {"kind", "name", "parameters"});
  require(entry.at("name").is_string() && entry.at("parameters").is_object(),
          "name must be a string, and parameters an object");
  NamedParameters parameters;
  // What is not a number belongs to a family that will be refused by name, or is itself refused as not finite.
  for (const auto& member : entry.at("parameters").get_object()) {
    const json::value& value = member.value();
    parameters[std::string(member.key())] = value.is_number() ? value.to_number<double>()
                                            : value == "inf"  ? kInfinity
                                                              : kNaN;
  }
  return named_margin(std::string(entry.at("name").get_string()), std::move(parameters));
}

std::optional<ParetoTail> pareto_tail_from(const json::object& entry, const char* field) {
  if (entry.at(field).is_null()) return std::nullopt;
  require(entry.at(field).is_object(), field, " must be an object or null");
  const json::object& tail = entry.at(field).get_object();
  require_fields(tail, field, {"threshold", "shape", "scale"});
  return ParetoTail{number_from(tail.at("threshold"), "threshold"), number_from(tail.at("shape"), "shape"),
                    number_from(tail.at("scale"), "scale")};
}

Margin empirical_margin(const json::object& entry, bool interpolate) {
  const bool is_plain = !entry.contains("weights");
  if (is_plain) require_fields(entry, "it", {"kind", "values", "counts"});
  if (!is_plain) require_fields(entry, "it", {"kind", "values", "counts", "weights", "lower_tail", "upper_tail"});
  const Vector values = numbers_from(entry, "values");
  const Vector counts = numbers_from(entry, "counts");
  const Vector weights = is_plain || entry.at("weights").is_null() ? counts : numbers_from(entry, "weights");
  require(std::adjacent_find(values.begin(), values.end(), std::greater_equal<>()) == values.end() &&
              counts.size() == values.size() && weights.size() == values.size(),
          "values must be in increasing order, with a count for each, and any weight");
  const ParetoTails tails =
      is_plain ? ParetoTails{}
               : ParetoTails{pareto_tail_from(entry, "lower_tail"), pareto_tail_from(entry, "upper_tail")};
  return MarginHandles::wrap(data_table(seen_values(values, counts, weights), interpolate, tails));
}

Margin margin_of_kind(const json::value& value) {
  const json::value* const kind = value.is_object() ? value.get_object().if_contains("kind") : nullptr;
  require(kind != nullptr, "it must be an object with a kind");
  const json::object& entry = value.get_object();
  if (*kind == "scipy") return scipy_margin(entry);
  if (*kind == "discrete") return discrete_margin(entry);
  if (*kind == "table") return MarginHandles::wrap(table_from(entry));
  require(*kind == "empirical" || *kind == "empirical_steps",
          "its kind must be one of 'scipy', 'discrete', 'empirical', 'empirical_steps' and 'table'");
  return empirical_margin(entry, *kind == "empirical");
}

}  // namespace

Margin margin_from(const json::value& entry, const std::string& owner) {
  try {
    return margin_of_kind(entry);
  } catch (const Unsupported& unknown) {
    throw Unsupported(owner + " cannot be read: " + unknown.what());
  } catch (const Error& invalid) {
    throw FormatError(owner + " is invalid: " + invalid.what());
  }
}

}  // namespace bfcopula::detail

std::string bfcopula::Margin::to_json() const {
  const detail::FloatScope arithmetic;
  return detail::text("{\n  \"format\": \"bfcopula.margin\",\n  \"version\": ", detail::kMarginVersion,
                      ",\n  \"margin\": ", detail::table_entry(*table_), "\n}\n");
}

bfcopula::Margin bfcopula::Margin::from_json(std::string_view text) {
  using namespace detail;
  const FloatScope arithmetic;
  const json::value document = parse_document(text);
  const json::object& root = checked_root(document, "bfcopula.margin", kMarginVersion, "margin");
  require_fields(root, "the top level", {"format", "version", "margin"});
  return margin_from(root.at("margin"), "the saved margin");
}
