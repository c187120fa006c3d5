// A daemon's configuration: one YAML file of `key: value` lines, with a flag for each key on top.
#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include <absl/status/status.h>

namespace pilotage {

// The key `min_vehicles` has the flag --min-vehicles. What a target holds when it is added is its
// default. Targets outlive this.
class Settings {
 public:
  Settings(std::string program, std::string purpose);

  void Add(const char* key, const char* kind, const char* help, std::string& target);
  // A relative path in the file starts from the file's folder.
  void Add(const char* key, const char* kind, const char* help, std::filesystem::path& target);
  void Add(const char* key, const char* help, bool& target);
  void Add(const char* key, const char* help, std::int64_t& target, std::int64_t low,
           std::int64_t high);
  void Add(const char* key, const char* help, double& target, double low, double high);
  // The one that was added last has to be given.
  void Require() { entries_.back().required = true; }

  // Sets the targets. Returns an exit status if the program is to end now, and has then said why.
  std::optional<int> Parse(int argc, char** argv);
  // Whether --check was given.
  bool check_only() const { return check_only_; }
  // The targets as a configuration file.
  std::string ToYaml() const;

 private:
  enum class Form : std::uint8_t { kText, kPath, kSwitch, kNumber };
  struct Entry {
    std::string key;
    Form form;
    std::string kind;
    std::string help;
    std::function<absl::Status(const std::string&)> set;
    std::function<std::string()> get;
    bool required = false;
  };

  absl::Status ReadFile(const std::filesystem::path& path) const;
  absl::Status Apply(const std::filesystem::path& file,
                     const std::vector<std::optional<std::string>>& flags) const;

  std::string program_;
  std::string purpose_;
  std::vector<Entry> entries_;
  bool check_only_ = false;
};

}  // namespace pilotage
