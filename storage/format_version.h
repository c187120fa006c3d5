// How a record and a folder say which format they are in.
#pragma once

#include <cstdint>
#include <filesystem>
#include <string>
#include <string_view>

#include <absl/status/status.h>
#include <absl/status/statusor.h>

namespace pilotage {

struct Format {
  const char* name;       // as in "map format 2"
  std::uint32_t version;  // the one that is written, and the newest that is read
};

// The envelope of a record: the format version, the body, and the CRC-32 of both. The numbers have
// 4 bytes, lowest first. No format may change this, or damage could not be told from a new format.
std::string Seal(const Format& format, std::string_view body);
// The body, which points into `sealed`. DataLoss if damaged, Unimplemented if newer.
absl::StatusOr<std::string_view> Unseal(const Format& format, std::string_view sealed);

// A folder's format is a line in this file: "pilotage map format 1".
inline constexpr const char* kFormatFileName = "FORMAT";

absl::Status WriteFormatFile(const std::filesystem::path& folder, const Format& format);
// NotFound without the file, DataLoss if it says something else, Unimplemented if newer.
absl::Status CheckFormatFile(const std::filesystem::path& folder, const Format& format);

// The same code, with "`subject`: " before the message.
absl::Status About(const std::string& subject, const absl::Status& status);

}  // namespace pilotage
