#include "server/metrics.h"

#include <array>
#include <mutex>
#include <unordered_map>

#include <prometheus/counter.h>
#include <prometheus/gauge.h>
#include <prometheus/histogram.h>
#include <prometheus/registry.h>
#include <prometheus/text_serializer.h>

namespace pilotage {

namespace {

prometheus::Histogram::BucketBoundaries Durations() {
  return {0.001, 0.005, 0.025, 0.1, 0.25, 1, 5, 30};
}

constexpr std::array kStatuses = {TrackingStatus::kInitializing, TrackingStatus::kTracking,
                                  TrackingStatus::kDegraded, TrackingStatus::kLost};

// What each report of a vehicle sets. To find a series by its labels costs more than all else that
// is done with a pose.
struct PoseSeries {
  prometheus::Counter& poses;
  std::array<prometheus::Gauge*, kStatuses.size()> status;
  prometheus::Gauge& protection;
  prometheus::Gauge& replay;
  prometheus::Gauge& last_seen;
};

}  // namespace

struct Metrics::Families {
  using Counters = prometheus::Family<prometheus::Counter>;
  using Histograms = prometheus::Family<prometheus::Histogram>;
  using Gauges = prometheus::Family<prometheus::Gauge>;

  Counters& Counter(const std::string& name, const std::string& help) {
    return prometheus::BuildCounter().Name("pilotage_" + name).Help(help).Register(registry);
  }
  Gauges& Gauge(const std::string& name, const std::string& help) {
    return prometheus::BuildGauge().Name("pilotage_" + name).Help(help).Register(registry);
  }

  Histograms& Histogram(const std::string& name, const std::string& help) {
    return prometheus::BuildHistogram().Name("pilotage_" + name).Help(help).Register(registry);
  }

  prometheus::Registry registry;
  Counters& calls = Counter("rpc_calls_total", "Calls that have ended.");
  Histograms& call_times =
      Histogram("rpc_duration_seconds", "Time of a call that is not open-ended.");
  prometheus::Histogram& upload_times =
      Histogram("upload_duration_seconds", "From a submap's arrival to its answer.")
          .Add({}, Durations());
  prometheus::Histogram& push_times =
      Histogram("push_delay_seconds", "From a new version to a watcher being told.")
          .Add({}, Durations());
  Gauges& map_version = Gauge("map_version", "Version of the map that is served.");
  Gauges& map_tiles = Gauge("map_tiles", "Tiles in the map.");
  Counters& tile_answers = Counter("tile_answers_total", "Answers to requests for a tile.");
  Counters& tile_bytes = Counter("tile_sent_bytes_total", "Bytes of tiles sent.");
  Counters& refused = Counter("pose_reports_refused_total", "Pose reports that were refused.");
  Counters& calls_refused = Counter("calls_refused_total", "Calls that the caller may not make.");
  Gauges& certificate_expiry =
      Gauge("certificate_expiry_timestamp_seconds", "When the server's certificate expires.");
  Gauges& tls_files_refused =
      Gauge("tls_files_refused", "1 while the TLS folder holds files that cannot be taken.");
  Counters& poses = Counter("vehicle_poses_total", "Poses taken in.");
  Gauges& status = Gauge("vehicle_status", "1 for the status that was last reported, else 0.");
  Gauges& protection =
      Gauge("vehicle_protection_meters", "Last reported bound on the horizontal error.");
  Gauges& replay = Gauge("vehicle_replay", "1 if the last report came from a recording.");
  Gauges& last_seen = Gauge("vehicle_last_seen_timestamp_seconds",
                            "When the last report arrived, by the server's clock.");
  Gauges& clock_offset =
      Gauge("vehicle_clock_offset_seconds", "How far the sensors' clock is ahead of the server's.");
  Counters& submaps = Counter("vehicle_submaps_total", "Submaps that were answered.");
  Counters& submap_bytes = Counter("vehicle_submap_bytes_total", "Bytes of those submaps.");
  Counters& submaps_refused = Counter("submaps_refused_total", "Submaps that broke a rule.");
  Counters& submaps_deferred =
      Counter("submaps_deferred_total", "Submaps that the vehicle was told to send again.");
  Gauges& submaps_waiting = Gauge("submaps_waiting", "Submaps that wait to be checked.");
  Gauges& watchers = Gauge("tile_watchers", "Open streams of map updates.");
  Gauges& journal_entries = Gauge("journal_entries", "Entries that the journal holds.");
  Gauges& journal_bytes = Gauge("journal_bytes", "Size of the journal, as retention counts it.");
  Gauges& disk_bytes = Gauge("map_disk_bytes", "Size of the map's folder.");
  Gauges& writable = Gauge("map_writable", "0 from a failed write until one succeeds, else 1.");

  PoseSeries& SeriesOf(const std::string& vehicle) {
    const std::lock_guard lock(mutex);
    if (const auto known = pose_series.find(vehicle); known != pose_series.end()) {
      return known->second;
    }
    const prometheus::Labels labels = {{"vehicle", vehicle}};
    PoseSeries series = {
        poses.Add(labels), {}, protection.Add(labels), replay.Add(labels), last_seen.Add(labels)};
    for (std::size_t i = 0; i < kStatuses.size(); ++i) {
      series.status[i] =
          &status.Add({{"vehicle", vehicle}, {"status", std::string(StatusName(kStatuses[i]))}});
    }
    return pose_series.emplace(vehicle, series).first->second;
  }

  prometheus::Gauge& ClockOffsetOf(const std::string& vehicle) {
    const std::lock_guard lock(mutex);
    prometheus::Gauge*& gauge = clock_offsets[vehicle];
    if (gauge == nullptr) gauge = &clock_offset.Add({{"vehicle", vehicle}});
    return *gauge;
  }

  std::mutex mutex;  // for these two
  std::unordered_map<std::string, PoseSeries> pose_series;
  std::unordered_map<std::string, prometheus::Gauge*> clock_offsets;
};

Metrics::Metrics() : families_(std::make_unique<Families>()) {
  // From 0, so that a query sees the first event as an increase.
  for (const char* state : {"sent", "unchanged", "absent", "damaged"}) {
    families_->tile_answers.Add({{"state", state}});
  }
  families_->tile_bytes.Add({});
  families_->refused.Add({});
  for (const char* cause :
       {"malformed", "non_finite", "oversized", "newer_format", "future", "replay", "identity",
        "off_site", "too_old", "quarantined", "other_map"}) {
    families_->submaps_refused.Add({{"cause", cause}});
  }
  for (const char* cause : {"certificate", "role", "identity", "limit"}) {
    families_->calls_refused.Add({{"cause", cause}});
  }
  for (const char* cause : {"limit", "overload", "storage"}) {
    families_->submaps_deferred.Add({{"cause", cause}});
  }
}

Metrics::~Metrics() = default;

void Metrics::CountTile(const char* state, std::size_t bytes) {
  families_->tile_answers.Add({{"state", state}}).Increment();
  if (bytes > 0) families_->tile_bytes.Add({}).Increment(static_cast<double>(bytes));
}

void Metrics::CountRefusedReport() { families_->refused.Add({}).Increment(); }

void Metrics::CountRefusedCall(const char* cause) {
  families_->calls_refused.Add({{"cause", cause}}).Increment();
}

void Metrics::SetCertificateExpiry(std::int64_t unix_s) {
  families_->certificate_expiry.Add({}).Set(static_cast<double>(unix_s));
}

void Metrics::SetTlsFilesRefused(bool refused) {
  families_->tls_files_refused.Add({}).Set(refused ? 1 : 0);
}

void Metrics::CountPoses(const std::string& vehicle, std::size_t count, TrackingStatus status,
                         double protection_m, bool replay) {
  const PoseSeries& series = families_->SeriesOf(vehicle);
  series.poses.Increment(static_cast<double>(count));
  for (std::size_t i = 0; i < kStatuses.size(); ++i) {
    series.status[i]->Set(kStatuses[i] == status ? 1 : 0);
  }
  series.protection.Set(protection_m);
  series.replay.Set(replay ? 1 : 0);
  series.last_seen.SetToCurrentTime();
}

void Metrics::SetClockOffset(const std::string& vehicle, double offset_s) {
  families_->ClockOffsetOf(vehicle).Set(offset_s);
}

void Metrics::CountSubmap(const std::string& vehicle, const char* outcome, std::size_t bytes) {
  families_->submaps.Add({{"vehicle", vehicle}, {"outcome", outcome}}).Increment();
  families_->submap_bytes.Add({{"vehicle", vehicle}}).Increment(static_cast<double>(bytes));
}

void Metrics::CountRefusedSubmap(const std::string& cause) {
  families_->submaps_refused.Add({{"cause", cause}}).Increment();
}

void Metrics::CountDeferredSubmap(const char* cause) {
  families_->submaps_deferred.Add({{"cause", cause}}).Increment();
}

void Metrics::CountCall(const std::string& method, const std::string& code) {
  families_->calls.Add({{"method", method}, {"code", code}}).Increment();
}

void Metrics::TimeCall(const std::string& method, std::chrono::duration<double> took) {
  families_->call_times.Add({{"method", method}}, Durations()).Observe(took.count());
}

void Metrics::TimeUpload(std::chrono::duration<double> took) {
  families_->upload_times.Observe(took.count());
}

void Metrics::TimePush(std::chrono::duration<double> took) {
  families_->push_times.Observe(took.count());
}

void Metrics::SetMap(const MapInfo& map, const KeeperStats& stats) {
  families_->map_version.Add({}).Set(static_cast<double>(map.version));
  families_->map_tiles.Add({}).Set(static_cast<double>(map.tile_versions.size()));
  families_->journal_entries.Add({}).Set(static_cast<double>(stats.journal_entries));
  families_->journal_bytes.Add({}).Set(static_cast<double>(stats.journal_bytes));
  families_->disk_bytes.Add({}).Set(static_cast<double>(stats.disk_bytes));
  families_->writable.Add({}).Set(stats.writable ? 1 : 0);
}

void Metrics::SetLoad(std::size_t watchers, std::size_t waiting_submaps) {
  families_->watchers.Add({}).Set(static_cast<double>(watchers));
  families_->submaps_waiting.Add({}).Set(static_cast<double>(waiting_submaps));
}

std::string Metrics::Text() const {
  return prometheus::TextSerializer().Serialize(families_->registry.Collect());
}

}  // namespace pilotage
