#include "tools/sim/traffic_files.h"

#include <string>
#include <vector>

#include <absl/strings/str_format.h>

#include "core/status_macros.h"

namespace pilotage {

absl::StatusOr<TrafficFiles> TrafficFiles::Create(const std::filesystem::path& objects,
                                                  const std::filesystem::path& detections) {
  ASSIGN_OR_RETURN(TracksWriter tracks, TracksWriter::Create(objects));
  ASSIGN_OR_RETURN(AtomicFile boxes, AtomicFile::Create(detections));
  RETURN_IF_ERROR(boxes.Write("t,class,x,y,z,length,width,height,yaw,score\n"));
  return TrafficFiles(std::move(tracks), std::move(boxes));
}

absl::Status TrafficFiles::Write(const sim::Simulation& simulation, TimeNs time) {
  constexpr TimeNs kSecond = 1'000'000'000;
  for (const auto& [kind, box, score] : simulation.DetectionsAt(time).found) {
    RETURN_IF_ERROR(detections_.Write(absl::StrFormat(
        "%d.%09d,%s,%.3f,%.3f,%.3f,%.3f,%.3f,%.3f,%.4f,%.3f\n", time / kSecond, time % kSecond,
        std::string(ClassName(kind)), box.centre.x(), box.centre.y(), box.centre.z(), box.size.x(),
        box.size.y(), box.size.z(), box.yaw_rad, score)));
  }
  std::vector<Object> seen;
  for (const sim::TrueObject& truth : simulation.ObjectsAt(time)) {
    if (truth.returns > 0) seen.push_back(truth.object);
  }
  return objects_.Write(time, seen);
}

absl::Status TrafficFiles::Commit() {
  RETURN_IF_ERROR(objects_.Commit());
  return detections_.Commit();
}

}  // namespace pilotage
