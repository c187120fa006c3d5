// How values are written in the operators' tables.
#pragma once

#include <algorithm>
#include <string>

#include <absl/strings/ascii.h>
#include <absl/strings/str_format.h>
#include <absl/time/time.h>

#include "pilotage/v1/admin_service.pb.h"

namespace pilotage::cells {

// "ready" for STATE_READY, and nothing for a value that is unspecified or unknown.
inline std::string Word(const std::string& name) {
  const std::string word = absl::AsciiStrToLower(name.substr(name.rfind('_') + 1));
  return word == "unspecified" ? "" : word;
}

inline std::string Time(double unix_s) {
  return absl::FormatTime("%Y-%m-%dT%H:%M:%SZ", absl::UnixEpoch() + absl::Seconds(unix_s),
                          absl::UTCTimeZone());
}

// As --area takes it.
inline std::string Corners(const v1::Area& area) {
  return absl::StrFormat("%.10g,%.10g,%.10g,%.10g", area.min_x(), area.min_y(), area.max_x(),
                         area.max_y());
}

// What a silent vehicle last said may no longer hold.
inline std::string StatusOf(const v1::Vehicle& vehicle) {
  if (vehicle.silent() && vehicle.has_last_seen_s()) return "silent";
  return Word(v1::VehicleState::Status_Name(vehicle.status()));
}

// For text that a vehicle wrote, which must not steer the terminal.
inline std::string OneLine(std::string text) {
  std::replace_if(text.begin(), text.end(), absl::ascii_iscntrl, ' ');
  return text;
}

}  // namespace pilotage::cells
