// The tracks file that a command writes, its picture and its summary.
#pragma once

#include <cstdint>
#include <filesystem>
#include <map>
#include <optional>
#include <span>
#include <string>

#include <absl/status/statusor.h>

#include "storage/formats/tables/tracks_file.h"
#include "tools/commands/traffic_log.h"

namespace pilotage {

class ObjectFiles {
 public:
  // An empty path asks for no such file.
  static absl::StatusOr<ObjectFiles> Create(const std::filesystem::path& tracks,
                                            const std::filesystem::path& plot);

  absl::Status Write(TimeNs time, const Pose& map_from_base, std::span<const Object> objects);
  bool draws() const { return !plot_.empty(); }
  // Adds to the picture's scene.
  void Draw(const PlacedSweep& sweep) { log_.Add(sweep); }
  absl::Status Commit();

  // How many objects there were, and how many moved, by class.
  std::string Describe() const;

 private:
  struct Seen {
    ObjectClass kind = ObjectClass::kOther;  // at the last
    bool moved = false;
  };

  ObjectFiles() = default;

  std::optional<TracksWriter> tracks_;
  std::filesystem::path plot_;
  TrafficLog log_;                     // for the picture
  std::map<std::int64_t, Seen> seen_;  // by id
};

}  // namespace pilotage
