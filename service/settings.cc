#include "service/settings.h"

#include <iostream>
#include <string_view>
#include <utility>

#include <CLI/CLI.hpp>
#include <absl/strings/ascii.h>
#include <absl/strings/numbers.h>
#include <absl/strings/str_cat.h>
#include <absl/strings/str_format.h>
#include <absl/strings/str_replace.h>

#include "core/status_macros.h"
#include "service/daemon.h"
#include "storage/formats/input_file.h"
#include "storage/formats/yaml_file.h"

namespace pilotage {
namespace {

std::string FlagOf(const std::string& key) { return "--" + absl::StrReplaceAll(key, {{"_", "-"}}); }

absl::Status SetSwitch(const std::string& text, bool& target) {
  const std::string word = absl::AsciiStrToLower(text);
  if (word == "on" || word == "off") return SetSwitch(word == "on" ? "true" : "false", target);
  if (absl::SimpleAtob(word, &target)) return absl::OkStatus();
  return absl::InvalidArgumentError("give true or false");
}

template <typename Target>
auto TextSetter(Target& target) {
  return [&target](const std::string& text) {
    // An unset shell variable must not switch TLS off.
    if (text.empty()) return absl::InvalidArgumentError("is empty; give a value, or leave it out");
    target = text;
    return absl::OkStatus();
  };
}

}  // namespace

Settings::Settings(std::string program, std::string purpose)
    : program_(std::move(program)), purpose_(std::move(purpose)) {}

void Settings::Add(const char* key, const char* kind, const char* help, std::string& target) {
  entries_.push_back(
      {key, Form::kText, kind, help, TextSetter(target), [&target] { return target; }});
}

void Settings::Add(const char* key, const char* kind, const char* help,
                   std::filesystem::path& target) {
  const auto get = [&target] { return target.empty() ? "" : absolute(target).string(); };
  entries_.push_back({key, Form::kPath, kind, help, TextSetter(target), get});
}

void Settings::Add(const char* key, const char* help, bool& target) {
  entries_.push_back({key, Form::kSwitch, "", help,
                      [&target](const std::string& text) { return SetSwitch(text, target); },
                      [&target] { return target ? "true" : "false"; }});
}

void Settings::Add(const char* key, const char* help, std::int64_t& target, std::int64_t low,
                   std::int64_t high) {
  const auto set = [&target, low, high](const std::string& text) {
    if (absl::SimpleAtoi(text, &target) && target >= low && target <= high) return absl::OkStatus();
    return absl::InvalidArgumentError(absl::StrCat("give a whole number from ", low, " to ", high));
  };
  entries_.push_back(
      {key, Form::kNumber, "N", help, set, [&target] { return absl::StrCat(target); }});
}

void Settings::Add(const char* key, const char* help, double& target, double low, double high) {
  const auto set = [&target, low, high](const std::string& text) {
    const std::string pointed = absl::StrReplaceAll(text, {{",", "."}});
    if (absl::SimpleAtod(pointed, &target) && target >= low && target <= high) {
      return absl::OkStatus();
    }
    return absl::InvalidArgumentError(absl::StrCat("give a number from ", low, " to ", high));
  };
  entries_.push_back({key, Form::kNumber, "NUMBER", help, set,
                      [&target] { return absl::StrFormat("%.10g", target); }});
}

absl::Status Settings::ReadFile(const std::filesystem::path& path) const {
  ASSIGN_OR_RETURN(const YAML::Node root, LoadYamlFile(path, "a YAML configuration file"));
  if (root.IsNull()) return absl::OkStatus();
  const auto in_file = [&](const absl::Status& fault) {
    return fault.ok() ? fault : BadFile(path, std::string(fault.message()));
  };
  std::vector<std::string_view> keys(entries_.size());
  std::ranges::transform(entries_, keys.begin(), &Entry::key);
  RETURN_IF_ERROR(in_file(CheckKeys(root, "the configuration", keys)));
  for (const Entry& entry : entries_) {
    const YAML::Node node = root[entry.key];
    if (!node) continue;
    if (!node.IsScalar()) {
      const char* cure =
          entry.kind.ends_with(",...") ? "write a list as A,B" : "put quotes around [ and {";
      return in_file(YamlError(node, entry.key + " takes one value; " + cure));
    }
    const std::string& text = node.Scalar();
    const bool is_path = entry.form == Form::kPath && !text.empty();
    const absl::Status set = entry.set(is_path ? (path.parent_path() / text).string() : text);
    if (!set.ok()) return in_file(YamlError(node, absl::StrCat(entry.key, ": ", set.message())));
  }
  return absl::OkStatus();
}

absl::Status Settings::Apply(const std::filesystem::path& file,
                             const std::vector<std::optional<std::string>>& flags) const {
  if (!file.empty()) RETURN_IF_ERROR(ReadFile(file));
  for (std::size_t i = 0; i < entries_.size(); ++i) {
    const Entry& entry = entries_[i];
    if (const absl::Status set = flags[i] ? entry.set(*flags[i]) : absl::OkStatus(); !set.ok()) {
      return absl::InvalidArgumentError(absl::StrCat(FlagOf(entry.key), ": ", set.message()));
    }
  }
  for (const Entry& entry : entries_) {
    if (!entry.required || !entry.get().empty()) continue;
    return absl::InvalidArgumentError(absl::StrCat(FlagOf(entry.key), " is required, or `",
                                                   entry.key, "` in the file of --config"));
  }
  return absl::OkStatus();
}

std::optional<int> Settings::Parse(int argc, char** argv) {
  CLI::App app(purpose_, program_);
  app.set_version_flag("--version", program_ + " " PILOTAGE_VERSION);
  app.footer("Each flag is also a key of the file, with '_' for '-'. A flag overrules its key.");
  std::string file;
  app.add_option("--config", file, "A YAML file of settings")
      ->type_name("FILE")
      ->check([](const std::string& text) { return text.empty() ? "is empty" : ""; });
  app.add_flag("--check", check_only_, "Check the settings and their files, print them, and exit");
  std::vector<std::optional<std::string>> flags(entries_.size());
  for (std::size_t i = 0; i < entries_.size(); ++i) {
    const Entry& entry = entries_[i];
    const std::string help = entry.help + (entry.get().empty() ? "" : ". Default: " + entry.get());
    std::optional<std::string>& given = flags[i];
    if (entry.form == Form::kSwitch) {
      const auto set = [&given](std::int64_t count) { given = count > 0 ? "true" : "false"; };
      app.add_flag_function(FlagOf(entry.key), set, help);
    } else {
      const auto set = [&given](const std::string& text) { given = text; };
      app.add_option_function<std::string>(FlagOf(entry.key), set, help)->type_name(entry.kind);
    }
  }
  try {
    app.parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    return app.exit(error) == 0 ? 0 : kExitWrongCall;
  }
  const absl::Status status = Apply(file, flags);
  if (status.ok()) return std::nullopt;
  std::cerr << program_ << ": " << status.message() << '\n';
  return kExitWrongCall;
}

std::string Settings::ToYaml() const {
  YAML::Emitter out;
  out << YAML::BeginMap;
  for (const Entry& entry : entries_) {
    if (!entry.get().empty()) out << entry.key << entry.get();
  }
  out << YAML::EndMap;
  return absl::StrCat(out.c_str(), "\n");
}

}  // namespace pilotage
