// What submaps cost the network, the vehicle and the server.

#include <algorithm>
#include <cmath>
#include <map>

#include <absl/strings/str_format.h>

#include "core/change/changes.h"
#include "core/change/compare.h"
#include "core/status_macros.h"
#include "storage/submap_codec.h"
#include "tools/bench/change_parts.h"
#include "tools/trial/cpu_time.h"
#include "tools/trial/kept_map.h"
#include "tools/trial/random_changes.h"

namespace pilotage {
namespace {

constexpr int kPasses = 3;  // the last one publishes

Figure UploadRate(const char* name, std::int64_t bytes, double duration_s, double most) {
  const double rate = static_cast<double>(bytes) / 1000 / duration_s;
  return {name, absl::StrFormat("%.1f kB/s", rate), absl::StrFormat("at most %g", most),
          rate <= most};
}

// From a submap's bytes to the changes in its tiles, with ledgers in memory and no journal.
class Judging {
 public:
  absl::Status Add(const SubmapPass& pass, const MapView& map) {
    for (const change::Submap& submap : pass.submaps) {
      ASSIGN_OR_RETURN(std::string bytes, EncodeSubmap(submap));
      uploads_.push_back({pass.vehicle, std::move(bytes), map});
    }
    return absl::OkStatus();
  }

  // Many times over, as a thread's first submap pays for its working memory.
  absl::Status Run() {
    constexpr int kRounds = 20;
    for (int round = 0; round < kRounds; ++round) {
      ledgers_.clear();
      for (const Upload& each : uploads_)
        RETURN_IF_ERROR(Judge(each.vehicle, each.bytes, each.map));
    }
    return absl::OkStatus();
  }

  std::string Mean() const {
    return absl::StrFormat("%.1f ms", 1e3 * (decode_s_ + align_s_ + compare_s_ + find_s_) / count_);
  }
  std::string Stages() const {
    return absl::StrFormat(
        "%.1f ms to decode, %.1f to align, %.1f to compare, %.1f to find changes",
        1e3 * decode_s_ / count_, 1e3 * align_s_ / count_, 1e3 * compare_s_ / count_,
        1e3 * find_s_ / count_);
  }

 private:
  struct Upload {
    std::string vehicle;
    std::string bytes;
    MapView map;
  };

  absl::Status Judge(const std::string& vehicle, const std::string& bytes, const MapView& map) {
    absl::StatusOr<change::Submap> submap;
    decode_s_ += CpuSeconds([&] { submap = DecodeSubmap(bytes); });
    RETURN_IF_ERROR(submap.status());
    std::vector<TileId> under;
    align_s_ += CpuSeconds([&] { under = change::TilesUnder(*submap); });
    std::vector<std::shared_ptr<const IndexedTile>> tiles;
    change::Ledgers ledgers;
    for (const auto& indexed : map.tiles()) {
      const TileId id = indexed->tile().id;
      if (!std::ranges::binary_search(under, id)) continue;
      tiles.push_back(indexed);
      ledgers[id] = &ledgers_[id];
    }
    const MapView view(std::move(tiles));
    change::Alignment alignment;
    align_s_ += CpuSeconds([&] { alignment = change::Align(*submap, view); });
    std::vector<change::TileEvidence> evidence;
    compare_s_ +=
        CpuSeconds([&] { evidence = change::Compare(*submap, alignment, view, ledgers); });
    const change::Source source{vehicle, std::llround(Seconds(submap->end))};
    for (const change::TileEvidence& each : evidence) Record(source, each, ledgers_[each.tile]);
    find_s_ += CpuSeconds([&] { change::FindChanges(ledgers, {}, source.time_s); });
    ++count_;
    return absl::OkStatus();
  }

  std::vector<Upload> uploads_;
  std::map<TileId, change::Ledger> ledgers_;
  int count_ = 0;
  double decode_s_ = 0;
  double align_s_ = 0;
  double compare_s_ = 0;
  double find_s_ = 0;
};

absl::StatusOr<Judging> JudgeUnchangedYard(const ChangeBenchOptions& options) {
  const sim::Scenario yard = OneLane(4);
  ASSIGN_OR_RETURN(const KeptMap map, KeptMap::Create(sim::Simulation(yard, options.seed).Survey(),
                                                      options.scratch / "cost-unchanged"));
  Judging judging;
  for (int number = 0; number < kPasses; ++number) {
    ASSIGN_OR_RETURN(const SubmapPass pass, map.Drive(LanePass(yard, number), options.seed));
    RETURN_IF_ERROR(judging.Add(pass, map.view()));
  }
  RETURN_IF_ERROR(judging.Run());
  return judging;
}

}  // namespace

absl::StatusOr<Findings> MeasureCost(const ChangeBenchOptions& options) {
  const sim::Scenario yard = DrawChangedYard(options.seed);
  ASSIGN_OR_RETURN(KeptMap map, KeptMap::Create(sim::Simulation(yard, options.seed).Survey(),
                                                options.scratch / "cost"));
  std::int64_t bytes = 0;
  std::int64_t sweeps = 0;
  double vehicle_s = 0;
  double server_s = 0;
  Judging changed;
  for (int number = 0; number < kPasses; ++number) {
    ASSIGN_OR_RETURN(const SubmapPass pass, map.Drive(LanePass(yard, number), options.seed));
    RETURN_IF_ERROR(changed.Add(pass, map.view()));
    absl::Status uploaded;
    server_s += CpuSeconds([&] { uploaded = map.Upload(pass); });
    RETURN_IF_ERROR(uploaded);
    bytes += pass.encoded_bytes;
    sweeps += pass.trial.counts.sweeps;
    vehicle_s += pass.cpu_s;
  }
  if (map.receipts().empty()) return absl::InternalError("the vehicles made no submaps");

  sim::Scenario at_rest = LanePass(yard, kPasses);
  at_rest.route.waypoints = {{60, 0}, {100, 0}};
  at_rest.route.stops = {{-1, sim::kForever}};
  at_rest.traffic.headway_s = 12;
  at_rest.duration_s = 30;
  ASSIGN_OR_RETURN(const SubmapPass parked, map.Drive(at_rest, options.seed));
  if (ScoreDrive(parked.trial.estimates).tracked_share < 0.5) {
    return absl::InternalError("the parked vehicle was not tracking, so its silence says nothing");
  }

  RETURN_IF_ERROR(changed.Run());
  ASSIGN_OR_RETURN(const Judging unchanged, JudgeUnchangedYard(options));

  const auto milliseconds = [](double seconds, auto count) {
    return absl::StrFormat("%.1f ms", 1e3 * seconds / static_cast<double>(count));
  };
  return Findings{
      "a simulated vehicle with two LiDARs",
      {UploadRate("upload at 6 m/s", bytes, kPasses * yard.duration_s, 50),
       UploadRate("upload while parked", parked.encoded_bytes, at_rest.duration_s, 1),
       {"vehicle's CPU for submaps, both sweeps", milliseconds(vehicle_s, sweeps / 2)},
       {"CPU to decode and judge, unchanged yard", unchanged.Mean()},
       {"CPU to decode and judge, changed yard", changed.Mean()},
       {"CPU to judge, record and publish there", milliseconds(server_s, map.receipts().size())}},
      {absl::StrFormat("%d submaps of %d bytes in all", map.receipts().size(), bytes),
       "unchanged yard: " + unchanged.Stages(), "changed yard: " + changed.Stages()}};
}

}  // namespace pilotage
