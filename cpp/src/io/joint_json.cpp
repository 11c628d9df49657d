// Reads the format of a joint distribution, which docs/format.md specifies.
#include <numeric>

#include "bfcopula/joint.hpp"
#include "io/documents.hpp"
#include "margins/named.hpp"
#include "numerics/checks.hpp"
#include "numerics/float_scope.hpp"
#include "numerics/probability.hpp"

namespace bfcopula::detail {

namespace {

constexpr int kJointVersion = 1;

void require_fields(const json::object& object, const char* owner, const std::vector<std::string>& fields) {
  std::string listed;
  bool has_all = object.size() == fields.size();
  for (const std::string& field : fields) {
    listed += (listed.empty() ? "'" : ", '") + field + "'";
    has_all = has_all && object.contains(field);
  }
  require<FormatError>(has_all, owner, " must have just the fields ", listed);
}

Vector numbers_from(const json::object& entry, const char* field) {
  require(entry.at(field).is_array(), field, " must be a list of finite numbers");
  Vector numbers;
  for (const json::value& item : entry.at(field).get_array()) numbers.push_back(number_from(item, field));
  return numbers;
}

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

Margin margin_from(const json::value& value) {
  const json::value* const kind = value.is_object() ? value.get_object().if_contains("kind") : nullptr;
  require(kind != nullptr, "it must be an object with a kind");
  const json::object& entry = value.get_object();
  if (*kind == "scipy") return scipy_margin(entry);
  if (*kind == "discrete") return discrete_margin(entry);
  require(*kind == "empirical" || *kind == "empirical_steps",
          "its kind must be one of 'scipy', 'discrete', 'empirical' and 'empirical_steps'");
  require_fields(entry, "it", {"kind", "values", "counts"});
  const Vector values = numbers_from(entry, "values");
  const Vector counts = numbers_from(entry, "counts");
  require(std::adjacent_find(values.begin(), values.end(), std::greater_equal<>()) == values.end() &&
              counts.size() == values.size(),
          "values must be in increasing order, with a count for each");
  return Margin::from_data(values, *kind == "empirical", counts);
}

}  // namespace

}  // namespace bfcopula::detail

bfcopula::JointDistribution bfcopula::joint_from_json(std::string_view text) {
  using namespace detail;
  const FloatScope arithmetic;
  const json::value document = parse_document(text);
  const json::object& root = checked_root(document, "bfcopula.joint", kJointVersion, "joint distribution");
  require_fields(root, "the top level", {"format", "version", "copula", "margins"});
  JointDistribution joint{copula_from(root.at("copula")), {}};
  const json::array* const entries = root.at("margins").if_array();
  require<FormatError>(entries != nullptr && entries->size() == joint.copula.dim(),
                       "margins must be a list with an entry for each of the copula's ", joint.copula.dim(),
                       " columns");
  for (std::size_t i = 0; i < joint.copula.dim(); ++i) {
    const std::string owner = "the saved margin of " + column_label(joint.copula.names(), i);
    try {
      // Equal neighbours share one table.
      joint.margins.push_back(i > 0 && (*entries)[i] == (*entries)[i - 1] ? joint.margins.back()
                                                                          : margin_from((*entries)[i]));
    } catch (const Unsupported& unknown) {
      throw Unsupported(owner + " cannot be read: " + unknown.what());
    } catch (const Error& invalid) {
      throw FormatError(owner + " is invalid: " + invalid.what());
    }
  }
  return joint;
}
