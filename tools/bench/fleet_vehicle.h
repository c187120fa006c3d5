// A vehicle as its server sees it. It makes the calls of client/connection.cc, on four connections
// and with the real client's pauses and deadlines, but has no threads, disk or localizer.
#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include <absl/status/status.h>

#include "client/backoff.h"
#include "pilotage/v1/map_service.grpc.pb.h"
#include "service/endpoint.h"
#include "tools/bench/fleet_changes.h"
#include "tools/bench/fleet_loop.h"
#include "tools/bench/fleet_site.h"
#include "tools/bench/fleet_tally.h"

namespace pilotage {

// What the vehicles share. It outlives them.
struct FleetScene {
  const CopiedSite& site;
  SiteChanges changes;
  TimeNs start = CallLoop::Now();
  CallLoop loop = {};
  FleetTally tally = {};
  bool making_submaps = true;
  bool stopping = false;
  int errands = 0;  // under way
};

struct VehiclePlan {
  int number = 0;
  std::string id;
  Endpoint server;
  TimeNs start = 0;
  int backlog = 0;    // submaps in its outbox by then
  bool cold = false;  // it has no cache, and so downloads each tile that comes into reach
};

// It laps one copy of the yard after the other, from a random place.
class DrivenVehicle {
 public:
  DrivenVehicle(VehiclePlan plan, FleetScene& scene);

  // Once the scene is stopping. Destroy the vehicle only when no errand is left.
  void HangUp();

 private:
  using Stub = v1::MapService::Stub;

  struct Slot {
    std::uint64_t version = 0;
    bool settled = false;
  };

  // Along a circuit of all the copies.
  double DistanceAt(TimeNs time) const;
  Pose PoseAt(TimeNs time) const;
  Stub& Open(std::unique_ptr<Stub>& stub, bool pings = false) const;
  // Notes a failure and, like the real client, then gives up the connection.
  bool Ended(const char* call, const grpc::Status& status, std::unique_ptr<Stub>& stub);

  Errand Drive();
  // Says whether they are others than before.
  bool WantTilesAt(TimeNs time);

  Errand ReportPoses();
  v1::PoseReport Report(TimeNs first, int count) const;

  Errand FetchTiles();
  v1::StreamTilesRequest TilesToConfirm() const;
  void Accept(const v1::TileUpdate& update);

  Errand Watch();
  void Follow(const v1::MapUpdate& update);

  Errand Upload();
  v1::SubmapUpload OldestSubmap() const;
  void Settle(const v1::SubmapReceipt& receipt, TimeNs first_attempt);

  const VehiclePlan plan_;
  FleetScene& scene_;
  const double start_m_;
  std::unique_ptr<Stub> poses_;
  std::unique_ptr<Stub> tiles_;
  std::unique_ptr<Stub> watch_;
  std::unique_ptr<Stub> uploads_;
  grpc::ClientContext* watch_call_ = nullptr;

  std::uint64_t version_;
  std::map<TileId, std::uint64_t> cached_;  // where that is not the site's first version
  std::vector<TileId> wanted_;
  std::map<TileId, Slot> slots_;
  Backoff tile_backoff_;
  bool fetching_ = false;
  bool has_map_ = false;
  bool served_ = false;

  // The outbox holds the submaps of the stretches from the first up to the second.
  std::int64_t oldest_ = 0;
  std::int64_t driving_ = 0;
  UploadBackoff upload_backoff_;
  bool uploading_ = false;
};

}  // namespace pilotage
