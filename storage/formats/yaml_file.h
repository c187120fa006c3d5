// Strict reading of the YAML files that users write. Errors start with the line.
#pragma once

#include <filesystem>
#include <initializer_list>
#include <span>
#include <string>
#include <string_view>

#include <Eigen/Core>
#include <absl/status/statusor.h>
#include <yaml-cpp/yaml.h>

namespace pilotage {

// One document, of at most 1 MiB. `expected` is as for InputFile::Open(). Errors name the file.
absl::StatusOr<YAML::Node> LoadYamlFile(const std::filesystem::path& path,
                                        std::string_view expected);

// "line 3: problem"
absl::Status YamlError(const YAML::Node& node, const std::string& problem);

// That `node` is a mapping in which every key is one of `keys`, appears once and has a value.
// It puts the keys in lower case, in the document itself. `name` is what messages call the node.
absl::Status CheckKeys(const YAML::Node& node, const std::string& name,
                       std::span<const std::string_view> keys);
inline absl::Status CheckKeys(const YAML::Node& node, const std::string& name,
                              std::initializer_list<std::string_view> keys) {
  return CheckKeys(node, name, std::span(keys.begin(), keys.size()));
}

// The value of `key`, which must be there.
absl::StatusOr<std::string> ReadName(const YAML::Node& parent, const std::string& key);
// Finite, with a decimal point or comma.
absl::StatusOr<double> ReadNumber(const YAML::Node& parent, const std::string& key);
absl::StatusOr<Eigen::Vector3d> ReadTriple(const YAML::Node& parent, const std::string& key);

}  // namespace pilotage
