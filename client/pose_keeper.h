// Keeps a vehicle's last good pose in its state folder, as a guess for the next start.
#pragma once

#include <condition_variable>
#include <filesystem>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <thread>

#include <absl/status/statusor.h>

#include "core/localizer/estimate.h"
#include "storage/files.h"
#include "storage/last_pose.h"

namespace pilotage {

struct PoseKeeperOptions {
  std::filesystem::path state_dir;  // made if missing; for one process at a time
  // The id of the map in use, or empty while there is none. Called on the caller's thread.
  std::function<std::string()> map_id;
  // Told of a saved pose that cannot be used, and once of a failing disk. Called from any thread.
  std::function<void(const std::string&)> warn;
};

// For one thread. It writes from a thread of its own, where a newer pose replaces one that waits.
class PoseKeeper {
 public:
  static constexpr TimeNs kSavePeriod = 5'000'000'000;

  static absl::StatusOr<std::unique_ptr<PoseKeeper>> Open(PoseKeeperOptions options);
  ~PoseKeeper();

  // The saved map_from_base, if it is intact and on this map. The vehicle may have moved since.
  std::optional<Pose> Recall() const;
  // Give it every estimate. It saves one that is tracking or degraded each kSavePeriod of sensor
  // time, and removes the saved pose when the vehicle is lost. Never waits for the disk.
  // After a change of map it saves nothing until the vehicle has given up its pose.
  void Note(const Estimate& estimate);
  // Saves the last such estimate, and waits for the disk. The destructor calls it too.
  void Finish();

 private:
  // The file's next state: no pose removes it.
  struct Change {
    std::optional<LastPose> pose;
  };

  PoseKeeper(PoseKeeperOptions options, FileDescriptor lock);
  void NoteMap();
  void SaveLatest();
  void Post(Change change);
  void Run();

  const PoseKeeperOptions options_;
  const FileDescriptor lock_;
  std::string map_id_;  // at the last estimate
  bool pose_is_of_old_map_ = false;
  std::optional<Pose> unsaved_;
  std::optional<TimeNs> saved_at_;
  bool removed_ = false;

  std::mutex mutex_;
  std::condition_variable changed_;
  std::optional<Change> pending_;
  bool finishing_ = false;
  std::thread thread_;
};

}  // namespace pilotage
