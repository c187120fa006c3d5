// Vehicles that drive through the small yard and report their health, and one that watches the map.
#pragma once

#include <chrono>
#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "tests/server/callers.h"

namespace pilotage {

inline void Bound(grpc::ClientContext& context) {
  context.set_deadline(std::chrono::system_clock::now() + std::chrono::minutes(5));
}

inline v1::VehicleHealth HealthOf(double match_quality) {
  v1::VehicleHealth health;
  health.set_map_version(1);
  health.set_match_quality(match_quality);
  health.add_lidar_turns(0.001);
  health.add_lidar_turns(0.002);
  health.set_wheel_scale(1.01);
  return health;
}

// Along the lane, with a pose for each metre. The default crosses both of the yard's tiles.
struct Drive {
  std::string vehicle;
  v1::VehicleHealth health = HealthOf(0.9);
  v1::VehicleState::Status status = v1::VehicleState::STATUS_TRACKING;
  int from_x = 0;
  int to_x = 64;
  bool replay = false;
};

inline std::vector<v1::PoseReport> ReportsOf(const Drive& drive) {
  constexpr int kPosesPerReport = 8;
  v1::VehicleState state = SoundReport(drive.vehicle).states(0);
  state.set_status(drive.status);
  state.mutable_map_pose()->mutable_position()->set_y(change::yard::kLaneY);
  std::vector<v1::PoseReport> reports;
  for (int x = drive.from_x; x < drive.to_x; ++x) {
    if ((x - drive.from_x) % kPosesPerReport == 0) {
      v1::PoseReport& report = reports.emplace_back();
      report.set_vehicle(drive.vehicle);
      report.set_replay(drive.replay);
      *report.mutable_health() = drive.health;
    }
    state.mutable_map_pose()->mutable_position()->set_x(x + 0.5);
    *reports.back().add_states() = state;
  }
  return reports;
}

// "OK", or the message with which the stream ended.
inline std::string Report(const std::shared_ptr<grpc::Channel>& channel,
                          const std::vector<v1::PoseReport>& reports) {
  grpc::ClientContext context;
  Bound(context);
  const auto stub = v1::MapService::NewStub(channel);
  const auto stream = stub->ReportPoses(&context);
  v1::PoseAcknowledgement acknowledgement;
  for (const v1::PoseReport& report : reports) {
    if (!stream->Write(report) || !stream->Read(&acknowledgement)) break;
  }
  stream->WritesDone();
  const grpc::Status end = stream->Finish();
  return end.ok() ? "OK" : end.error_message();
}

class VersionWatcher {
 public:
  explicit VersionWatcher(const std::shared_ptr<grpc::Channel>& channel)
      : stub_(v1::MapService::NewStub(channel)) {
    Bound(context_);
    stream_ = stub_->WatchTiles(&context_, {});
  }
  ~VersionWatcher() {
    context_.TryCancel();
    while (Next() != 0) continue;
    stream_->Finish();
  }

  // 0 once the stream has ended.
  std::uint64_t Next() {
    v1::MapUpdate update;
    return stream_->Read(&update) ? update.map_version() : 0;
  }

 private:
  std::unique_ptr<v1::MapService::Stub> stub_;
  grpc::ClientContext context_;
  std::unique_ptr<grpc::ClientReader<v1::MapUpdate>> stream_;
};

}  // namespace pilotage
