// The tracks CSV: a row for each object at each instant, in the map frame.
#pragma once

#include <filesystem>
#include <span>
#include <utility>
#include <vector>

#include <absl/status/statusor.h>

#include "core/objects/object.h"
#include "storage/atomic_file.h"

namespace pilotage {

struct ObjectFrame {
  TimeNs time = 0;
  std::vector<Object> objects;
};

struct Tracks {
  std::vector<ObjectFrame> frames;  // in rising time; those without objects are not in a file
  bool has_velocity = true;
  bool has_moving = true;
};

// Whether the file's header names an id and a time, and no quaternion.
bool IsTracksFile(const std::filesystem::path& path);
// Needs only the columns t, id, x and y. The rows may be in any order.
absl::StatusOr<Tracks> ReadTracks(const std::filesystem::path& path);

// The file appears whole, at Commit(), or not at all.
class TracksWriter {
 public:
  static absl::StatusOr<TracksWriter> Create(const std::filesystem::path& path);

  absl::Status Write(TimeNs time, std::span<const Object> objects);
  absl::Status Commit() { return file_.Commit(); }

 private:
  explicit TracksWriter(AtomicFile file) : file_(std::move(file)) {}

  AtomicFile file_;
};

}  // namespace pilotage
