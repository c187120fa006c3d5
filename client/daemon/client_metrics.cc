#include "client/daemon/client_metrics.h"

#include <vector>

#include <prometheus/histogram.h>

#include "service/scrape.h"

namespace pilotage {
namespace {

void AddState(const LiveState& state, Scrape& scrape) {
  scrape.Family("status", "1 for the present status, else 0.", {"status"});
  for (const TrackingStatus each : {TrackingStatus::kInitializing, TrackingStatus::kTracking,
                                    TrackingStatus::kDegraded, TrackingStatus::kLost}) {
    scrape.Series(each == state.estimate.status, {std::string(StatusName(each))});
  }
  scrape.Family("protection_meters", "Bound on the horizontal error.")
      .Series(state.estimate.protection_m);
  scrape.Family("silent_sensors", "Sensors of the rig that send nothing.")
      .Series(state.silent.size());
  scrape.Family("objects", "Objects that are tracked.").Series(state.objects.size());
  scrape.Family("map_version", "Version of the map that is in use.").Series(state.map_version);
}

void AddPipeline(const LiveCounts& counts, Scrape& scrape) {
  scrape.Family("states_total", "States published on the beat.").Series(counts.states);
  scrape.Family("estimator_starts_total", "Starts of the estimator.")
      .Series(counts.estimator_starts);
  scrape.Family("measurements_total", "Measurements that arrived.", {"sensor"})
      .Series(counts.intake.scans, {"lidar"})
      .Series(counts.intake.imu, {"imu"})
      .Series(counts.intake.wheels, {"wheels"});
  scrape.Family("scans_dropped_total", "Scans dropped for overload.")
      .Series(counts.intake.scans_dropped);
  scrape.Family("measurements_dropped_total", "Other measurements that were left out.", {"cause"})
      .Series(counts.intake.samples_dropped, {"overload"})
      .Series(counts.out_of_order.late, {"late"})
      .Series(counts.out_of_order.repeated, {"repeated"})
      .Series(counts.out_of_order.future, {"future"})
      .Series(counts.out_of_order.invalid, {"invalid"});
}

void AddLink(const LiveCounts& counts, Scrape& scrape) {
  const ServerTilesCounts& link = counts.link;
  const SubmapCounts& submaps = link.submaps;
  scrape.Family("server_down", "1 while no server can be reached.").Series(counts.server_is_down);
  scrape.Family("server_in_use", "1 for the server that is in use.", {"server"})
      .Series(1, {link.server});
  scrape.Family("server_behind", "1 while that server has an older map version than the vehicle.")
      .Series(link.server_is_behind);
  scrape.Family("server_moves_total", "Moves from one server to another.")
      .Series(link.server_moves);
  scrape.Family("tiles_loaded_total", "Tiles taken into memory.", {"source"})
      .Series(link.tiles_downloaded, {"server"})
      .Series(link.tiles_from_cache, {"cache"});
  scrape.Family("poses_reported_total", "Poses for the server.", {"outcome"})
      .Series(link.poses_acknowledged, {"acknowledged"})
      .Series(link.poses_dropped, {"dropped"});
  scrape.Family("submaps_made_total", "Submaps made.").Series(submaps.made);
  scrape.Family("submaps_total", "What became of submaps.", {"outcome"})
      .Series(submaps.counted, {"counted"})
      .Series(submaps.duplicates, {"duplicate"})
      .Series(submaps.rejected, {"rejected"})
      .Series(submaps.refused, {"refused"})
      .Series(submaps.skipped, {"skipped"})
      .Series(submaps.unstored, {"unstored"})
      .Series(submaps.evicted, {"evicted"})
      .Series(submaps.damaged, {"damaged"});
  scrape.Family("outbox_submaps", "Submaps that wait for the server.").Series(submaps.waiting);
}

}  // namespace

ClientMetrics::ClientMetrics()
    : corrections_(std::make_unique<prometheus::Histogram>(
          std::vector{0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5})) {}

ClientMetrics::~ClientMetrics() = default;

void ClientMetrics::NoteCorrection(double latency_s) { corrections_->Observe(latency_s); }

std::string ClientMetrics::Text(const std::string& vehicle, const LiveState& state,
                                const LiveCounts& counts) const {
  Scrape scrape("pilotage_client_", {{"vehicle", vehicle}});
  AddState(state, scrape);
  AddPipeline(counts, scrape);
  scrape.Family("correction_seconds", "From a scan's arrival to the pose that it has corrected.")
      .Histogram(corrections_->Collect());
  AddLink(counts, scrape);
  return scrape.Text();
}

}  // namespace pilotage
