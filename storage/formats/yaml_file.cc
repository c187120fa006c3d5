#include "storage/formats/yaml_file.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <set>
#include <utility>
#include <vector>

#include <absl/strings/ascii.h>
#include <absl/strings/str_format.h>

#include "core/status_macros.h"
#include "storage/formats/input_file.h"
#include "storage/formats/text_file.h"

namespace pilotage {
namespace {

constexpr std::uint64_t kMaxFileBytes = 1 << 20;

// The parser stops silently after one document. Returns the first line of a second one, or 0.
int SecondDocumentLine(std::string_view text) {
  bool has_content = false;
  bool ended = false;
  for (int number = 1; !text.empty(); ++number) {
    std::string_view line = TakeLine(text);
    if (line.starts_with("---") || line.starts_with("...")) {
      ended = has_content;
      line.remove_prefix(3);
    }
    const std::string_view word = TakeWord(line);
    if (word.empty() || word.starts_with('#') || word.starts_with('%')) continue;
    if (ended) return number;
    has_content = true;
  }
  return 0;
}

std::size_t EditDistance(std::string_view a, std::string_view b) {
  std::vector<std::size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : a) {
    std::size_t diagonal = row[0]++;
    for (std::size_t j = 1; j < row.size(); ++j) {
      const std::size_t best =
          std::min({diagonal + (letter == b[j - 1] ? 0 : 1), row[j] + 1, row[j - 1] + 1});
      diagonal = std::exchange(row[j], best);
    }
  }
  return row.back();
}

std::string ListKeys(std::span<const std::string_view> keys) {
  std::string list;
  for (const std::string_view key : keys) list.append(list.empty() ? "" : ", ").append(key);
  return list;
}

std::string_view Nearest(const std::string& wrong, std::span<const std::string_view> keys) {
  const auto cost = [&](std::string_view key) {
    const bool contained = key.starts_with(wrong) || wrong.starts_with(key);
    return std::pair(!contained, EditDistance(wrong, key));
  };
  return *std::min_element(keys.begin(), keys.end(),
                           [&](auto a, auto b) { return cost(a) < cost(b); });
}

absl::StatusOr<double> FiniteNumber(const YAML::Node& node, const std::string& key) {
  std::string text = node.Scalar();
  if (MayGroupThousands(text, ',')) {
    return YamlError(node, absl::StrFormat("the comma of '%s' in %s may mark decimals or "
                                           "thousands; write a decimal point, or nothing",
                                           Printable(text), key));
  }
  std::replace(text.begin(), text.end(), ',', '.');
  const std::optional<double> number = ParseNumber<double>(text);
  if (number && std::isfinite(*number)) return *number;
  return YamlError(
      node, absl::StrFormat("'%s' in %s is not a finite number", Printable(node.Scalar()), key));
}

}  // namespace

absl::StatusOr<YAML::Node> LoadYamlFile(const std::filesystem::path& path,
                                        std::string_view expected) {
  ASSIGN_OR_RETURN(const std::string text, ReadTextFile(path, expected, kMaxFileBytes));
  if (const int line = SecondDocumentLine(text); line > 0) {
    return BadFile(path, absl::StrFormat("line %d: a second YAML document; join the two", line));
  }
  try {
    return YAML::Load(text);
  } catch (const YAML::Exception& error) {
    const bool has_tabs = text.find("\n\t") != std::string::npos;
    return BadFile(path, absl::StrFormat("line %d: not valid YAML: %s%s", error.mark.line + 1,
                                         Printable(error.msg),
                                         has_tabs ? "; indent with spaces, not tabs" : ""));
  }
}

absl::Status YamlError(const YAML::Node& node, const std::string& problem) {
  return absl::InvalidArgumentError(absl::StrFormat("line %d: %s", node.Mark().line + 1, problem));
}

absl::Status CheckKeys(const YAML::Node& node, const std::string& name,
                       std::span<const std::string_view> keys) {
  if (!node.IsMap()) {
    return YamlError(node, name + " must hold `key: value` pairs; its keys are " + ListKeys(keys));
  }
  std::set<std::string> seen;
  for (auto entry : node) {
    const std::string key = absl::AsciiStrToLower(entry.first.Scalar());
    if (std::find(keys.begin(), keys.end(), key) == keys.end()) {
      if (ParseNumber<double>(key) && entry.second.IsNull()) {
        return YamlError(entry.first,
                         "between { and }, a comma ends a value; write decimal points");
      }
      return YamlError(entry.first,
                       absl::StrFormat("unknown key '%s' in %s; did you mean '%s'? Its keys are %s",
                                       Printable(key), name, Nearest(key, keys), ListKeys(keys)));
    }
    entry.first = key;
    if (!seen.insert(key).second) return YamlError(entry.first, key + " is given twice; keep one");
    if (entry.second.IsNull()) {
      return YamlError(entry.first,
                       key + " has no value; give one, indented with spaces, or remove the key");
    }
  }
  return absl::OkStatus();
}

absl::StatusOr<std::string> ReadName(const YAML::Node& parent, const std::string& key) {
  const YAML::Node node = parent[key];
  if (!node) return YamlError(parent, key + " is missing");
  if (!node.IsScalar() || node.Scalar().empty()) return YamlError(node, key + " must be a name");
  return node.Scalar();
}

absl::StatusOr<double> ReadNumber(const YAML::Node& parent, const std::string& key) {
  const YAML::Node node = parent[key];
  if (!node) return YamlError(parent, key + " is missing");
  return FiniteNumber(node, key);
}

absl::StatusOr<Eigen::Vector3d> ReadTriple(const YAML::Node& parent, const std::string& key) {
  const YAML::Node node = parent[key];
  if (!node) return YamlError(parent, key + " is missing");
  if (!node.IsSequence() || node.size() != 3) {
    return YamlError(node, key + " must be three numbers with decimal points, as in [1.5, 0, -2]");
  }
  Eigen::Vector3d triple;
  for (int i = 0; i < 3; ++i) {
    ASSIGN_OR_RETURN(triple[i], FiniteNumber(node[i], key));
  }
  return triple;
}

}  // namespace pilotage
