// Kinds of option that several subcommands have.
#pragma once

#include <cmath>
#include <filesystem>
#include <string>
#include <vector>

#include <CLI/CLI.hpp>
#include <Eigen/Core>
#include <absl/strings/numbers.h>
#include <absl/strings/str_split.h>

#include "proto/names.h"
#include "service/server_list.h"

namespace pilotage {

// An option that takes a name, which may not be empty: an unset shell variable gives just that.
template <typename Target>
CLI::Option* AddName(CLI::App& command, const char* flag, Target& target, const char* kind,
                     const char* help) {
  return command.add_option(flag, target, help)
      ->type_name(kind)
      ->check([](const std::string& text) { return text.empty() ? "is empty" : ""; });
}

inline CLI::Option* AddTls(CLI::App& command, std::filesystem::path& folder) {
  return AddName(command, "--tls", folder, "DIR", "Your credentials, for a server with mutual TLS");
}

inline std::string CheckAddress(const std::string& text) {
  return std::string(ParseHostPort(text).status().message());
}

inline std::string CheckServers(const std::string& text) {
  return std::string(ParseServerList(text).status().message());
}

inline std::string CheckVehicle(const std::string& text) {
  return std::string(CheckVehicleId(text).message());
}

// Throws `usage` unless the text is `Count` finite numbers with commas between them.
template <int Count>
Eigen::Vector<double, Count> ParseNumbers(const std::string& text, const char* flag,
                                          const char* usage) {
  const std::vector<std::string> parts = absl::StrSplit(text, ',');
  Eigen::Vector<double, Count> numbers;
  bool valid = parts.size() == Count;
  for (int i = 0; valid && i < Count; ++i) {
    valid = absl::SimpleAtod(parts[i], &numbers[i]) && std::isfinite(numbers[i]);
  }
  if (!valid) throw CLI::ValidationError(flag, usage);
  return numbers;
}

}  // namespace pilotage
