#include "server/insight/concerns.h"

#include <algorithm>
#include <cmath>
#include <string>
#include <tuple>
#include <utility>

#include <absl/strings/str_cat.h>
#include <absl/strings/str_format.h>

#include "server/insight/thresholds.h"

namespace pilotage {
namespace {

using v1::Concern;

std::string Span(double seconds) {
  if (seconds < 120) return absl::StrFormat("%.0f s", seconds);
  if (seconds < 7200) return absl::StrFormat("%.0f min", seconds / 60);
  if (seconds < 2 * thresholds::kDayS) return absl::StrFormat("%.0f h", seconds / 3600);
  return absl::StrFormat("%.0f days", seconds / thresholds::kDayS);
}

// The concerns about one subject.
class Notes {
 public:
  Notes(v1::Overview& overview, Concern::About about, std::string subject = "")
      : overview_(overview), about_(about), subject_(std::move(subject)) {}

  double now_s() const { return overview_.time_s(); }

  void Add(Concern::Severity severity, const char* kind, const std::string& text) {
    Concern& concern = *overview_.add_concerns();
    concern.set_severity(severity);
    concern.set_about(about_);
    concern.set_subject(subject_);
    concern.set_kind(kind);
    concern.set_text(text);
  }
  void Warn(const char* kind, const std::string& text) {
    Add(Concern::SEVERITY_WARNING, kind, text);
  }

 private:
  v1::Overview& overview_;
  Concern::About about_;
  std::string subject_;
};

void LookAtSensors(const v1::Vehicle& vehicle, Notes& notes) {
  const v1::VehicleHealth& health = vehicle.health();
  if (vehicle.match_shortfall() > thresholds::kMatchShortfall) {
    notes.Warn("disagrees", absl::StrFormat("matches the map %.0f points worse than others in the "
                                            "same places; clean and check its LiDARs",
                                            100 * vehicle.match_shortfall()));
  }
  for (int lidar = 0; lidar < health.lidar_turns_size(); ++lidar) {
    if (health.lidar_turns(lidar) <= thresholds::kLidarTurnRad) continue;
    notes.Warn("lidar_turned",
               absl::StrFormat("LiDAR %d is turned %.2f degrees from its mount; calibrate it",
                               lidar, Degrees(health.lidar_turns(lidar))));
  }
  if (health.has_wheel_scale() &&
      std::abs(health.wheel_scale() - 1) > thresholds::kWheelScaleError) {
    notes.Warn("wheel_scale", absl::StrFormat("its wheels read %+.1f %%; check tyres and encoders",
                                              100 * (health.wheel_scale() - 1)));
  }
  if (health.silent_sensors() > 0) {
    notes.Warn("sensor_silent", absl::StrCat("no data from ", health.silent_sensors(),
                                             " of its sensors; see its log"));
  }
  if (static_cast<double>(health.outbox_submaps()) > thresholds::kOutboxSubmaps) {
    notes.Warn("outbox", absl::StrCat(health.outbox_submaps(), " submaps wait for upload"));
  }
}

// A recording that has ended is no vehicle that has fallen silent.
void LookAt(const v1::Vehicle& vehicle, Notes notes) {
  if (vehicle.quarantined()) notes.Add(Concern::SEVERITY_NOTICE, "quarantined", "is in quarantine");
  const double silent_s = notes.now_s() - vehicle.last_seen_s();
  if (!vehicle.has_last_seen_s() || vehicle.replay() || silent_s > thresholds::kRetiredS) return;
  if (vehicle.silent()) {
    return notes.Add(Concern::SEVERITY_CRITICAL, "silent", "has been silent for " + Span(silent_s));
  }
  const std::string why = vehicle.status_reason().empty() ? "" : ": " + vehicle.status_reason();
  if (vehicle.status() == v1::VehicleState::STATUS_LOST) {
    notes.Add(Concern::SEVERITY_CRITICAL, "lost", "is lost" + why);
  } else if (vehicle.status() == v1::VehicleState::STATUS_DEGRADED) {
    notes.Warn("degraded", "is degraded" + why);
  } else if (vehicle.status() == v1::VehicleState::STATUS_INITIALIZING) {
    notes.Warn("initializing", "has no pose yet" + why);
  }
  LookAtSensors(vehicle, notes);
}

void LookAt(const v1::ZoneHealth& zone, Notes notes) {
  const double unseen_s = notes.now_s() - zone.last_observed_s();
  if (zone.has_last_observed_s() && unseen_s > thresholds::kStaleS) {
    notes.Warn("stale", "has not been observed for " + Span(unseen_s));
  }
  if (zone.has_quality() && zone.quality().tracking_share() < thresholds::kWeakTrackingShare) {
    notes.Warn("weak", absl::StrFormat("vehicles track on only %.0f %% of their way there",
                                       100 * zone.quality().tracking_share()));
  }
}

void LookAt(const v1::Overview& overview, Notes notes) {
  if (!overview.writable()) {
    notes.Add(Concern::SEVERITY_CRITICAL, "unwritable", "cannot write the map; see its log");
  }
  const auto free_bytes = static_cast<double>(overview.disk_free_bytes());
  if (free_bytes < thresholds::kLowDiskShare * static_cast<double>(overview.disk_size_bytes())) {
    notes.Warn("disk_low", absl::StrFormat("has only %.1f GB of its disk free", free_bytes / 1e9));
  }
  const double since_s = notes.now_s() - overview.last_backup_s();
  if (!overview.has_last_backup_s()) {
    notes.Add(Concern::SEVERITY_NOTICE, "backup_old",
              "has no backup yet; run `pilotage map backup`");
  } else if (since_s > thresholds::kOldBackupS) {
    notes.Warn("backup_old", "has had no backup for " + Span(since_s));
  }
}

}  // namespace

void AddConcerns(const v1::VehicleList& vehicles, const v1::ZoneList& zones,
                 const v1::ChangeList& changes, v1::Overview& overview) {
  for (const v1::Vehicle& vehicle : vehicles.vehicles()) {
    LookAt(vehicle, Notes(overview, Concern::ABOUT_VEHICLE, vehicle.id()));
  }
  for (const v1::ZoneHealth& zone : zones.zones()) {
    LookAt(zone, Notes(overview, Concern::ABOUT_ZONE, zone.name()));
  }
  for (const v1::Change& change : changes.changes()) {
    if (change.state() != v1::Change::STATE_READY) continue;
    Notes(overview, Concern::ABOUT_CHANGE, absl::StrCat(change.id()))
        .Warn("awaits_approval", "is ready, and waits for approval");
  }
  LookAt(overview, Notes(overview, Concern::ABOUT_SERVER));
  auto& concerns = *overview.mutable_concerns();
  const auto rank = [](const Concern* concern) {
    return std::tuple(-concern->severity(), concern->about(), concern->subject(), concern->text());
  };
  std::sort(concerns.pointer_begin(), concerns.pointer_end(),
            [&](const Concern* a, const Concern* b) { return rank(a) < rank(b); });
}

}  // namespace pilotage
