#include "tools/bench/failover_vehicles.h"

#include <algorithm>
#include <condition_variable>
#include <iterator>
#include <map>
#include <mutex>
#include <utility>

#include <absl/strings/str_cat.h>

#include "client/map_watcher.h"
#include "client/pose_reporter.h"
#include "client/server_choice.h"
#include "client/submap_uploader.h"
#include "client/tile_fetcher.h"
#include "core/status_macros.h"
#include "service/server_list.h"

namespace pilotage {
namespace {

using Clock = FailoverVehicles::Clock;

constexpr std::chrono::milliseconds kSample(20);
constexpr std::size_t kSamplesPerBeat = 5;
// No tile fits, so each comes from a server.
constexpr std::uint64_t kCacheBytes = 1;
constexpr std::uint64_t kOutboxBytes = std::uint64_t{2} << 30;

TimeNs UnixNow() {
  return std::chrono::nanoseconds(std::chrono::system_clock::now().time_since_epoch()).count();
}

// False if it was stopped.
bool SleepUntil(Clock::time_point time, const std::stop_token& stop) {
  std::mutex mutex;
  std::unique_lock lock(mutex);
  std::condition_variable_any().wait_until(lock, stop, time, [] { return false; });
  return !stop.stop_requested();
}

// The times between answers of one kind.
class Gaps {
 public:
  // `answers` is how many there have been, and `owed` whether another is due.
  void Sample(std::uint64_t answers, bool owed, Clock::time_point now) {
    if (std::exchange(answers_, answers) != answers) {
      last_answer_ = now;
      // One that is shorter than a later one is never again the longest.
      while (!past_.empty() && past_.back().end - past_.back().begin <= now - since_) {
        past_.pop_back();
      }
      past_.push_back({since_, now});
      since_ = now;
    }
    if (!owed) since_ = now;
    sampled_ = now;
  }

  double LongestS(Clock::time_point from) const {
    Clock::duration longest = std::max(sampled_ - std::max(since_, from), Clock::duration(0));
    for (const Gap& gap : past_) longest = std::max(longest, gap.end - std::max(gap.begin, from));
    return std::chrono::duration<double>(longest).count();
  }
  Clock::time_point last_answer() const { return last_answer_; }

 private:
  struct Gap {
    Clock::time_point begin;
    Clock::time_point end;
  };

  std::uint64_t answers_ = 0;
  Clock::time_point since_ = Clock::now();
  Clock::time_point sampled_ = since_;
  Clock::time_point last_answer_;
  std::vector<Gap> past_;
};

std::uint64_t Acknowledged(const SubmapCounts& counts) {
  return counts.counted + counts.duplicates + counts.rejected + counts.refused;
}

}  // namespace

class FailoverVehicles::Vehicle {
 public:
  Vehicle(const FailoverVehiclesOptions& options, std::size_t number, std::vector<Endpoint> servers,
          TileCache cache)
      : id_(options.vehicles[number].id),
        log_([this, &options](const std::string& message) {
          if (options.log) options.log(absl::StrCat(id_, ": ", message));
        }),
        warnings_(log_),
        tile_period_(options.tile_period),
        next_tile_(number * 7),
        servers_(std::move(servers), {id_, log_, log_}),
        tiles_(servers_, std::move(cache), /*wait=*/false, log_),
        watcher_(servers_, tiles_),
        uploader_(servers_, {id_, false, options.folder / id_ / "outbox", kOutboxBytes}, clock_,
                  warnings_),
        poses_(
            servers_, id_, /*replay=*/false, clock_, [this] { return Health(); },
            [this](const absl::Status& failure) {
              IsRefusal(failure) ? warnings_.Warn("poses", std::string(failure.message()))
                                 : tiles_.Recheck();
            }) {}

  void Beat() {
    Estimate estimate;
    estimate.time = UnixNow();
    clock_.Set(estimate.time);
    if (const std::shared_ptr<const MapInfo> map = tiles_.known_map()) NeedTile(*map);
    estimate.status = TrackingStatus::kTracking;
    estimate.has_pose = true;
    estimate.protection_m = 0.1;
    if (wanted_) estimate.map_from_base.translation() = TileOrigin(*wanted_);
    poses_.Report(estimate);
  }

  void Sample() {
    const SubmapCounts submaps = uploader_.counts();
    const std::uint64_t poses = poses_.acknowledged();
    const std::lock_guard lock(mutex_);
    const Clock::time_point now = Clock::now();
    tile_gaps_.Sample(tiles_.downloaded(), true, now);
    pose_gaps_.Sample(poses, true, now);
    upload_gaps_.Sample(Acknowledged(submaps), submaps.waiting > 0, now);
  }

  // Until it has a map, a vehicle has nothing to place a submap in.
  bool CanMake() const { return tiles_.known_map() != nullptr; }
  void Add(EncodedSubmap submap) {
    uploader_.Add(std::move(submap.encoded), submap.begin, submap.place, tiles_.known_map()->id);
  }

  Tally tally() const {
    const SubmapCounts submaps = uploader_.counts();
    const std::string server = servers_.address(servers_.current());
    const std::lock_guard lock(mutex_);
    return {id_, submaps, Acknowledged(submaps), servers_.moves(), server, step_back_};
  }

  Waits LongestWaits(Clock::time_point since) const {
    const std::lock_guard lock(mutex_);
    return {tile_gaps_.LongestS(since), pose_gaps_.LongestS(since), upload_gaps_.LongestS(since)};
  }

  bool ServedSince(Clock::time_point since) const {
    const std::lock_guard lock(mutex_);
    // What the next sample finds may have come before.
    return std::min(tile_gaps_.last_answer(), pose_gaps_.last_answer()) > since + 2 * kSample;
  }

 private:
  VehicleHealth Health() const {
    VehicleHealth health;
    if (const auto map = tiles_.known_map()) health.map_version = map->version;
    health.outbox_submaps = uploader_.counts().waiting;
    return health;
  }

  void NeedTile(const MapInfo& map) {
    NoteVersion("the map", map.version);
    if (map.tile_versions.empty() || Clock::now() < tile_due_) return;
    if (wanted_) {
      const std::optional<TileFetcher::Tiles> tiles = tiles_.Probe({*wanted_});
      if (!tiles) return;
      for (const auto& tile : *tiles) NoteVersion(TileName(*wanted_), tile->tile().version);
    }
    const auto index = static_cast<std::ptrdiff_t>(next_tile_++ % map.tile_versions.size());
    wanted_ = std::next(map.tile_versions.begin(), index)->first;
    tiles_.Probe({*wanted_});
    tile_due_ = Clock::now() + tile_period_;
  }

  void NoteVersion(const std::string& subject, std::uint64_t version) {
    const std::uint64_t before = std::exchange(versions_[subject], version);
    const std::lock_guard lock(mutex_);
    if (version >= before || !step_back_.empty()) return;
    step_back_ = absl::StrCat(subject, " went from version ", before, " to ", version);
  }

  const std::string id_;
  const std::function<void(const std::string&)> log_;
  ThinnedWarnings warnings_;
  SensorClock clock_;

  // Beat()'s own.
  const Clock::duration tile_period_;
  Clock::time_point tile_due_;
  std::size_t next_tile_;
  std::optional<TileId> wanted_;
  std::map<std::string, std::uint64_t> versions_;

  mutable std::mutex mutex_;  // for the next four
  Gaps tile_gaps_;
  Gaps pose_gaps_;
  Gaps upload_gaps_;
  std::string step_back_;

  ServerChoice servers_;
  TileFetcher tiles_;
  MapWatcher watcher_;
  SubmapUploader uploader_;
  PoseReporter poses_;
};

FailoverVehicles::FailoverVehicles(FailoverVehiclesOptions options)
    : options_(std::move(options)) {}
FailoverVehicles::~FailoverVehicles() = default;

absl::StatusOr<std::unique_ptr<FailoverVehicles>> FailoverVehicles::Start(
    FailoverVehiclesOptions options) {
  if (options.vehicles.empty() || options.submap_period.count() <= 0) {
    return absl::InvalidArgumentError("give at least one vehicle, and a submap period above 0");
  }
  std::unique_ptr<FailoverVehicles> fleet(new FailoverVehicles(std::move(options)));
  const FailoverVehiclesOptions& kept = fleet->options_;
  for (const auto& [id, tls] : kept.vehicles) {
    RETURN_IF_ERROR(CheckVehicleId(id));
    ASSIGN_OR_RETURN(std::vector<Endpoint> servers, ParseServerList(kept.servers, tls));
    ASSIGN_OR_RETURN(TileCache cache, TileCache::Open(kept.folder / id / "tiles", kCacheBytes));
    fleet->vehicles_.push_back(std::make_unique<Vehicle>(kept, fleet->vehicles_.size(),
                                                         std::move(servers), std::move(cache)));
  }
  FailoverVehicles* const self = fleet.get();
  fleet->driver_ = std::jthread([self](const std::stop_token& stop) { self->Drive(stop); });
  if (kept.make_submap) {
    fleet->maker_ = std::jthread([self](const std::stop_token& stop) { self->Make(stop); });
  }
  return fleet;
}

void FailoverVehicles::StopMaking() { maker_ = {}; }

std::vector<FailoverVehicles::Tally> FailoverVehicles::Tallies() const {
  std::vector<Tally> tallies;
  tallies.reserve(vehicles_.size());
  for (const auto& vehicle : vehicles_) tallies.push_back(vehicle->tally());
  return tallies;
}

FailoverVehicles::Waits FailoverVehicles::LongestWaits(Clock::time_point since) const {
  Waits longest;
  for (const auto& vehicle : vehicles_) {
    const Waits own = vehicle->LongestWaits(since);
    longest = {std::max(longest.tile_s, own.tile_s), std::max(longest.pose_s, own.pose_s),
               std::max(longest.upload_s, own.upload_s)};
  }
  return longest;
}

bool FailoverVehicles::AllServedSince(Clock::time_point since) const {
  return std::all_of(vehicles_.begin(), vehicles_.end(),
                     [&](const auto& vehicle) { return vehicle->ServedSince(since); });
}

void FailoverVehicles::Drive(const std::stop_token& stop) {
  Clock::time_point next = Clock::now();
  for (std::size_t sample = 0; SleepUntil(next, stop); ++sample) {
    for (std::size_t i = 0; i < vehicles_.size(); ++i) {
      if ((sample + i) % kSamplesPerBeat == 0) vehicles_[i]->Beat();
      vehicles_[i]->Sample();
    }
    next = std::max(next + kSample, Clock::now());
  }
}

void FailoverVehicles::Make(const std::stop_token& stop) {
  const Clock::duration step =
      Clock::duration(options_.submap_period) / static_cast<int>(vehicles_.size());
  Clock::time_point next = Clock::now();
  for (std::size_t i = 0; SleepUntil(next += step, stop); i = (i + 1) % vehicles_.size()) {
    if (!vehicles_[i]->CanMake()) continue;
    if (auto submap = options_.make_submap(i, UnixNow())) vehicles_[i]->Add(*std::move(submap));
  }
}

}  // namespace pilotage
