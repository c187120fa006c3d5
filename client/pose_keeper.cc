#include "client/pose_keeper.h"

#include <system_error>
#include <utility>

#include <absl/strings/str_cat.h>

#include "core/status_macros.h"

namespace pilotage {

absl::StatusOr<std::unique_ptr<PoseKeeper>> PoseKeeper::Open(PoseKeeperOptions options) {
  std::error_code error;
  std::filesystem::create_directories(options.state_dir, error);
  if (error) return FileError(options.state_dir, "make the state folder", error.value());
  absl::StatusOr<FileDescriptor> lock = LockFolder(options.state_dir);
  if (absl::IsUnavailable(lock.status())) {
    return absl::UnavailableError(
        absl::StrCat(lock.status().message(), "; give each vehicle a state folder of its own"));
  }
  RETURN_IF_ERROR(lock.status());
  if (!options.warn) options.warn = [](const std::string& /*message*/) {};
  return std::unique_ptr<PoseKeeper>(new PoseKeeper(std::move(options), *std::move(lock)));
}

PoseKeeper::PoseKeeper(PoseKeeperOptions options, FileDescriptor lock)
    : options_(std::move(options)), lock_(std::move(lock)), thread_([this] { Run(); }) {}

PoseKeeper::~PoseKeeper() { Finish(); }

std::optional<Pose> PoseKeeper::Recall() const {
  const absl::StatusOr<LastPose> saved = ReadLastPose(options_.state_dir);
  if (absl::IsNotFound(saved.status())) return std::nullopt;
  const std::string map_id = options_.map_id();
  if (saved.ok() && saved->map_id == map_id) return saved->map_from_base;
  const std::string fault =
      saved.ok() ? absl::StrCat(LastPosePath(options_.state_dir).string(), ": belongs to map ",
                                saved->map_id,
                                map_id.empty() ? ", and no map is at hand" : ", not to this one")
                 : std::string(saved.status().message());
  options_.warn(fault + "; starting without the saved pose");
  return std::nullopt;
}

void PoseKeeper::Note(const Estimate& estimate) {
  NoteMap();
  if (estimate.status == TrackingStatus::kInitializing ||
      estimate.status == TrackingStatus::kLost) {
    pose_is_of_old_map_ = false;
  }
  if (estimate.status == TrackingStatus::kInitializing || pose_is_of_old_map_) return;
  if (estimate.status == TrackingStatus::kLost) {
    unsaved_.reset();
    saved_at_.reset();
    if (!std::exchange(removed_, true)) Post({});
    return;
  }
  removed_ = false;
  unsaved_ = estimate.map_from_base;
  if (saved_at_ && estimate.time >= *saved_at_ && estimate.time - *saved_at_ < kSavePeriod) return;
  saved_at_ = estimate.time;
  SaveLatest();
}

void PoseKeeper::Finish() {
  if (!thread_.joinable()) return;
  SaveLatest();
  {
    const std::lock_guard lock(mutex_);
    finishing_ = true;
    changed_.notify_all();
  }
  thread_.join();
}

void PoseKeeper::NoteMap() {
  const std::string earlier = std::exchange(map_id_, options_.map_id());
  if (earlier.empty() || earlier == map_id_) return;
  pose_is_of_old_map_ = true;
  unsaved_.reset();
  saved_at_.reset();
}

void PoseKeeper::SaveLatest() {
  if (!unsaved_) return;
  const LastPose pose = {map_id_, *unsaved_};
  unsaved_.reset();
  if (!pose.map_id.empty()) Post({pose});
}

void PoseKeeper::Post(Change change) {
  const std::lock_guard lock(mutex_);
  pending_ = std::move(change);
  changed_.notify_all();
}

void PoseKeeper::Run() {
  bool warned = false;
  while (true) {
    std::unique_lock lock(mutex_);
    changed_.wait(lock, [this] { return finishing_ || pending_; });
    if (!pending_) return;
    const Change change = *std::exchange(pending_, std::nullopt);
    lock.unlock();
    const absl::Status result = change.pose ? WriteLastPose(options_.state_dir, *change.pose)
                                            : RemoveLastPose(options_.state_dir);
    if (!result.ok() && !std::exchange(warned, true)) {
      options_.warn(absl::StrCat(result.message(), "; the next start may have to search the map"));
    }
  }
}

}  // namespace pilotage
