#include "tools/bench/fleet_vehicle.h"

#include <algorithm>
#include <chrono>
#include <cmath>
#include <utility>

#include <absl/strings/str_cat.h>
#include <grpcpp/create_channel.h>

#include "client/connection.h"
#include "client/state_messages.h"
#include "client/upload_budget.h"
#include "core/localizer/localizer.h"
#include "service/channel.h"
#include "storage/map_store.h"
#include "tools/sim/random.h"

namespace pilotage {
namespace {

// The real client's.
constexpr TimeNs kPosePeriod = 100'000'000;
constexpr int kMaxPosesPerReport = 256;
constexpr double kPoseStreamS = 30;
constexpr double kMapS = 5;
constexpr double kTilesS = 15;
constexpr double kWatchS = 600;
constexpr double kUploadS = 30;
constexpr int kKeepaliveMs = 10'000;
constexpr double kPrefetchM = 48;
constexpr double kBacklogBytesPerSecond = 4 * UploadBudget::kBytesPerSecond;

// Keeps distances positive through the longest backlog.
constexpr double kCircuitsBefore = 100;

double MsSince(TimeNs time) { return 1e3 * Seconds(CallLoop::Now() - time); }

TimeNs After(std::chrono::nanoseconds pause) { return CallLoop::Now() + pause.count(); }

struct Call : grpc::ClientContext {
  explicit Call(double deadline_s) {
    set_deadline(
        gpr_time_from_nanos(CallLoop::Now() + Nanoseconds(deadline_s), GPR_CLOCK_REALTIME));
  }

  grpc::Status status;
};

}  // namespace

DrivenVehicle::DrivenVehicle(VehiclePlan plan, FleetScene& scene)
    : plan_(std::move(plan)),
      scene_(scene),
      start_m_((kCircuitsBefore + sim::Random(plan_.number).Uniform()) * scene.site.copies() *
               CopiedSite::kLapM),
      version_(scene.site.map().version),
      driving_(static_cast<std::int64_t>(DistanceAt(plan_.start) / CopiedSite::kStretchM)) {
  oldest_ = driving_ - plan_.backlog;
  scene_.tally.submaps_made += plan_.backlog;
  Drive();
}

void DrivenVehicle::HangUp() {
  if (watch_call_ != nullptr) watch_call_->TryCancel();
}

double DrivenVehicle::DistanceAt(TimeNs time) const {
  return start_m_ + CopiedSite::kSpeedMps * Seconds(time - scene_.start);
}

Pose DrivenVehicle::PoseAt(TimeNs time) const {
  const double distance_m = DistanceAt(time);
  const int lap = static_cast<int>(distance_m / CopiedSite::kLapM);
  return scene_.site.PoseAt(lap % scene_.site.copies(), distance_m - lap * CopiedSite::kLapM);
}

DrivenVehicle::Stub& DrivenVehicle::Open(std::unique_ptr<Stub>& stub, bool pings) const {
  if (stub) return *stub;
  grpc::ChannelArguments arguments;
  if (pings) {
    arguments.SetInt(GRPC_ARG_KEEPALIVE_TIME_MS, kKeepaliveMs);
    arguments.SetInt(GRPC_ARG_KEEPALIVE_TIMEOUT_MS, kKeepaliveMs);
    arguments.SetInt(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0);
  }
  const auto channel = OpenChannel(plan_.server, arguments);
  if (!channel.ok()) ++scene_.tally.faults[std::string(channel.status().message())];
  // Without credentials, every call on it fails at once.
  stub = v1::MapService::NewStub(channel.ok() ? *channel : grpc::CreateChannel("", nullptr));
  return *stub;
}

bool DrivenVehicle::Ended(const char* call, const grpc::Status& status,
                          std::unique_ptr<Stub>& stub) {
  if (status.ok()) return true;
  stub.reset();
  if (&stub == &uploads_ && status.error_code() == grpc::StatusCode::RESOURCE_EXHAUSTED &&
      !status.error_message().empty()) {
    ++scene_.tally.submaps_shed;
  } else if (!scene_.stopping) {
    ++scene_.tally.faults[absl::StrCat(call, ": ", status.error_message())];
  }
  return false;
}

Errand DrivenVehicle::Drive() {
  const UnderWay under_way(scene_.errands);
  Step step;
  scene_.loop.WakeAt(plan_.start, &step);
  co_await step;
  if (scene_.stopping) co_return;
  ReportPoses();
  Watch();
  while (!scene_.stopping) {
    const TimeNs now = CallLoop::Now();
    if (WantTilesAt(now) && !fetching_) FetchTiles();
    const auto stretch = static_cast<std::int64_t>(DistanceAt(now) / CopiedSite::kStretchM);
    if (scene_.making_submaps)
      scene_.tally.submaps_made += stretch - std::exchange(driving_, stretch);
    if (!uploading_) Upload();
    scene_.loop.WakeAt(now + kPosePeriod - (now - plan_.start) % kPosePeriod, &step);
    co_await step;
  }
}

bool DrivenVehicle::WantTilesAt(TimeNs time) {
  const Pose pose = PoseAt(time);
  std::vector<TileId> ids = TilesAround(pose.translation().head<2>(), kMapRadiusM);
  const Eigen::Vector3d ahead = pose * Eigen::Vector3d(kPrefetchM, 0, 0);
  for (const TileId id : TilesAround(ahead.head<2>(), kMapRadiusM)) {
    if (std::ranges::find(ids, id) == ids.end()) ids.push_back(id);
  }
  if (std::ranges::is_permutation(ids, wanted_)) return false;
  std::map<TileId, Slot> slots;
  for (const TileId id : ids) {
    if (const auto held = slots_.find(id); held != slots_.end()) {
      slots.insert(*held);
    } else if (scene_.site.map().tile_versions.contains(id)) {
      const auto newer = cached_.find(id);
      const std::uint64_t version = newer == cached_.end() ? kFirstMapVersion : newer->second;
      slots[id].version = plan_.cold ? 0 : version;
    }
  }
  slots_ = std::move(slots);
  wanted_ = std::move(ids);
  return true;
}

v1::PoseReport DrivenVehicle::Report(TimeNs first, int count) const {
  v1::PoseReport report;
  report.set_vehicle(plan_.id);
  Estimate estimate;
  estimate.status = TrackingStatus::kTracking;
  estimate.has_pose = true;
  estimate.velocity = {CopiedSite::kSpeedMps, 0.01, 0.01};
  estimate.angular_velocity.setConstant(0.001);
  estimate.covariance = 1e-4 * Matrix6d::Identity();
  estimate.protection_m = 0.05;
  for (int i = 0; i < count; ++i) {
    estimate.time = first + i * kPosePeriod;
    estimate.map_from_base = estimate.odom_from_base = PoseAt(estimate.time);
    WriteState(estimate, *report.add_states());
  }
  v1::VehicleHealth& health = *report.mutable_health();
  health.set_map_version(version_);
  health.set_outbox_submaps(driving_ - oldest_);
  health.set_match_quality(0.95);
  health.mutable_lidar_turns()->Resize(2, 0.001);
  health.set_wheel_scale(1.01);
  report.set_sent_ns(CallLoop::Now());
  return report;
}

// As in the real client, the poses that come during a report go together in the next.
Errand DrivenVehicle::ReportPoses() {
  const UnderWay under_way(scene_.errands);
  Step step;
  Backoff backoff;
  TimeNs next = plan_.start;
  while (!scene_.stopping) {
    Call call(kPoseStreamS);
    const TimeNs renew = CallLoop::Now() + Nanoseconds(kPoseStreamS / 2);
    const auto stream = Open(poses_).AsyncReportPoses(&call, scene_.loop.queue(), &step);
    bool ok = co_await step;
    while (ok && !scene_.stopping && CallLoop::Now() < renew) {
      const auto due = static_cast<int>((CallLoop::Now() - next) / kPosePeriod) + 1;
      const v1::PoseReport report = Report(next, std::clamp(due, 1, kMaxPosesPerReport));
      stream->Write(report, &step);
      ok = co_await step;
      if (!ok) break;
      v1::PoseAcknowledgement acknowledgement;
      stream->Read(&acknowledgement, &step);
      ok = co_await step;
      if (!ok) break;
      backoff.Reset();
      scene_.tally.traffic.bytes_up += report.GetCachedSize();
      for (int i = 0; i < report.states_size(); ++i, next += kPosePeriod) {
        scene_.tally.traffic.pose_ms.push_back(MsSince(next));
      }
      scene_.loop.WakeAt(next, &step);
      co_await step;
    }
    stream->WritesDone(&step);
    co_await step;
    stream->Finish(&call.status, &step);
    co_await step;
    if (Ended("ReportPoses", call.status, poses_)) continue;
    scene_.loop.WakeAt(After(backoff.Next()), &step);
    co_await step;
  }
}

v1::StreamTilesRequest DrivenVehicle::TilesToConfirm() const {
  v1::StreamTilesRequest request;
  for (const auto& [id, slot] : slots_) {
    if (slot.settled) continue;
    v1::TileVersion& tile = *request.add_tiles();
    tile.set_x(id.x);
    tile.set_y(id.y);
    tile.set_version(slot.version);
    if (request.tiles_size() == Connection::kTilesPerCall) break;
  }
  if (!request.tiles().empty()) request.set_map_id(scene_.site.map().id);
  return request;
}

void DrivenVehicle::Accept(const v1::TileUpdate& update) {
  Traffic& traffic = scene_.tally.traffic;
  traffic.bytes_down += static_cast<std::int64_t>(update.ByteSizeLong());
  const TileId id = {update.tile().x(), update.tile().y()};
  if (update.state() == v1::TileUpdate::STATE_SENT) {
    ++traffic.tiles_sent;
    if (!plan_.cold) cached_[id] = update.tile().version();
  } else if (update.state() == v1::TileUpdate::STATE_UNCHANGED) {
    ++traffic.tiles_confirmed;
  } else {
    ++scene_.tally.faults["StreamTiles: a tile is absent or damaged"];
  }
  if (const auto slot = slots_.find(id); slot != slots_.end()) {
    slot->second = {update.tile().version(), true};
  }
}

Errand DrivenVehicle::FetchTiles() {
  const UnderWay under_way(scene_.errands);
  fetching_ = true;
  Step step;
  tile_backoff_.Reset();
  TimeNs asked = 0;
  for (auto request = TilesToConfirm(); !request.tiles().empty() && !scene_.stopping;
       request = TilesToConfirm()) {
    Call call(has_map_ ? kTilesS : kMapS);
    if (has_map_) {
      if (asked == 0) asked = CallLoop::Now();
      const auto stream = Open(tiles_).AsyncStreamTiles(&call, request, scene_.loop.queue(), &step);
      for (bool ok = co_await step; ok;) {
        v1::TileUpdate update;
        stream->Read(&update, &step);
        ok = co_await step;
        if (ok) Accept(update);
      }
      stream->Finish(&call.status, &step);
      co_await step;
      if (call.status.ok())
        scene_.tally.traffic.fetch_ms.push_back(MsSince(std::exchange(asked, 0)));
    } else {
      v1::MapInfo map;
      const auto answer = Open(tiles_).AsyncGetMap(&call, {}, scene_.loop.queue());
      answer->Finish(&map, &call.status, &step);
      co_await step;
    }
    has_map_ = Ended(has_map_ ? "StreamTiles" : "GetMap", call.status, tiles_);
    if (has_map_) continue;
    scene_.loop.WakeAt(After(tile_backoff_.Next()), &step);
    co_await step;
  }
  if (!std::exchange(served_, true)) ++scene_.tally.vehicles_served;
  fetching_ = false;
}

void DrivenVehicle::Follow(const v1::MapUpdate& update) {
  const TimeNs now = CallLoop::Now();
  scene_.tally.traffic.bytes_down += static_cast<std::int64_t>(update.ByteSizeLong());
  while (version_ < update.map_version()) {
    FleetTally::Heard& heard = scene_.tally.versions[++version_];
    if (heard.vehicles++ == 0) heard.first = now;
    heard.last = now;
  }
  bool stale = false;
  for (const v1::TileVersion& tile : update.tiles()) {
    const auto slot = slots_.find({tile.x(), tile.y()});
    if (slot == slots_.end() || slot->second.version >= tile.version()) continue;
    slot->second.settled = false;
    stale = true;
  }
  if (stale && !fetching_) FetchTiles();
}

Errand DrivenVehicle::Watch() {
  const UnderWay under_way(scene_.errands);
  Step step;
  Backoff backoff;
  while (!scene_.stopping) {
    v1::WatchTilesRequest request;
    request.set_map_id(scene_.site.map().id);
    request.set_map_version(version_);
    Call call(kWatchS);
    watch_call_ = &call;
    const auto stream =
        Open(watch_, /*pings=*/true).AsyncWatchTiles(&call, request, scene_.loop.queue(), &step);
    bool heard = false;
    for (bool ok = co_await step; ok;) {
      v1::MapUpdate update;
      stream->Read(&update, &step);
      ok = co_await step;
      if (ok) Follow(update);
      heard = heard || ok;
    }
    stream->Finish(&call.status, &step);
    co_await step;
    watch_call_ = nullptr;
    if (heard) backoff.Reset();
    // A watch ends at its deadline as a matter of course.
    if (heard && call.status.error_code() == grpc::StatusCode::DEADLINE_EXCEEDED) {
      watch_.reset();
    } else {
      Ended("WatchTiles", call.status, watch_);
    }
    scene_.loop.WakeAt(After(backoff.Next()), &step);
    co_await step;
  }
}

v1::SubmapUpload DrivenVehicle::OldestSubmap() const {
  const CopiedSite& site = scene_.site;
  const auto lap = static_cast<int>(oldest_ / CopiedSite::kStretches);
  const int copy = lap % site.copies();
  const double end_s =
      (static_cast<double>(oldest_ + 1) * CopiedSite::kStretchM - start_m_) / CopiedSite::kSpeedMps;
  v1::SubmapUpload upload;
  upload.set_vehicle(plan_.id);
  upload.set_map_id(site.map().id);
  upload.set_encoded(
      site.EncodedSubmap({.copy = copy,
                          .stretch = static_cast<int>(oldest_ % CopiedSite::kStretches),
                          .changed = scene_.changes.IsChanged(copy, end_s),
                          .drive = plan_.number + lap},
                         scene_.start + Nanoseconds(end_s)));
  upload.set_sent_ns(CallLoop::Now());
  upload.set_same_clock(true);
  return upload;
}

void DrivenVehicle::Settle(const v1::SubmapReceipt& receipt, TimeNs first_attempt) {
  FleetTally& tally = scene_.tally;
  ++oldest_;
  ++tally.submaps_answered;
  (plan_.backlog > 0 ? tally.traffic.backlog_upload_ms : tally.traffic.upload_ms)
      .push_back(MsSince(first_attempt));
  if (!receipt.cause().empty()) ++tally.faults["a submap was not counted: " + receipt.cause()];
}

Errand DrivenVehicle::Upload() {
  if (oldest_ == driving_) co_return;
  const UnderWay under_way(scene_.errands);
  uploading_ = true;
  Step step;
  TimeNs first_attempt = 0;
  while (oldest_ < driving_ && !scene_.stopping) {
    const TimeNs start = CallLoop::Now();
    if (first_attempt == 0) first_attempt = start;
    Call call(kUploadS);
    const auto stream = Open(uploads_).AsyncUploadSubmaps(&call, scene_.loop.queue(), &step);
    bool sent = co_await step;
    int bytes = 0;
    if (sent) {
      const v1::SubmapUpload upload = OldestSubmap();
      stream->Write(upload, &step);
      bytes = upload.GetCachedSize();
      scene_.tally.traffic.bytes_up += bytes;
      sent = co_await step;
    }
    v1::SubmapReceipt receipt;
    stream->Read(&receipt, &step);
    const bool answered = co_await step;
    if (answered) Settle(receipt, std::exchange(first_attempt, 0));
    stream->WritesDone(&step);
    co_await step;
    stream->Finish(&call.status, &step);
    co_await step;
    Ended("UploadSubmaps", call.status, uploads_);
    const TimeNs took = CallLoop::Now() - start;
    TimeNs resume = start + std::max(Nanoseconds(bytes / kBacklogBytesPerSecond), 2 * took);
    if (answered) {
      upload_backoff_.Reset();
    } else {
      resume =
          After(upload_backoff_.After(sent ? absl::AbortedError("") : absl::UnavailableError("")));
    }
    scene_.loop.WakeAt(resume, &step);
    co_await step;
  }
  uploading_ = false;
}

}  // namespace pilotage
