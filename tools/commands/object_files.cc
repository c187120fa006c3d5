#include "tools/commands/object_files.h"

#include <vector>

#include <absl/strings/str_format.h>
#include <absl/strings/str_join.h>

#include "core/status_macros.h"
#include "tools/commands/track_picture.h"

namespace pilotage {

absl::StatusOr<ObjectFiles> ObjectFiles::Create(const std::filesystem::path& tracks,
                                                const std::filesystem::path& plot) {
  ObjectFiles files;
  if (!tracks.empty()) {
    ASSIGN_OR_RETURN(files.tracks_, TracksWriter::Create(tracks));
  }
  // The picture is written last, which is too late to learn that it cannot be.
  if (!plot.empty()) RETURN_IF_ERROR(AtomicFile::Create(plot).status());
  files.plot_ = plot;
  return files;
}

absl::Status ObjectFiles::Write(TimeNs time, const Pose& map_from_base,
                                std::span<const Object> objects) {
  for (const Object& object : objects) {
    Seen& seen = seen_[object.id];
    seen = {object.kind, seen.moved || object.moving};
  }
  if (draws()) log_.Add(time, map_from_base, objects);
  return tracks_ ? tracks_->Write(time, objects) : absl::OkStatus();
}

absl::Status ObjectFiles::Commit() {
  if (draws()) RETURN_IF_ERROR(DrawTracks(log_, Describe()).WritePng(plot_));
  return tracks_ ? tracks_->Commit() : absl::OkStatus();
}

std::string ObjectFiles::Describe() const {
  if (seen_.empty()) return "no objects tracked";
  struct Count {
    std::int64_t all = 0;
    std::int64_t moved = 0;
  };
  std::map<ObjectClass, Count> counts;
  std::int64_t moved = 0;
  for (const auto& [id, seen] : seen_) {
    ++counts[seen.kind].all;
    counts[seen.kind].moved += seen.moved ? 1 : 0;
    moved += seen.moved ? 1 : 0;
  }
  std::vector<std::string> classes;
  classes.reserve(counts.size());
  for (const auto& [kind, count] : counts) {
    classes.push_back(
        absl::StrFormat("%s %d (%d moved)", std::string(ClassName(kind)), count.all, count.moved));
  }
  return absl::StrFormat("%d object%s tracked, of which %d moved: %s", seen_.size(),
                         seen_.size() == 1 ? "" : "s", moved, absl::StrJoin(classes, ", "));
}

}  // namespace pilotage
