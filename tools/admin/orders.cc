#include "tools/admin/orders.h"

#include <ctime>
#include <memory>

#include <absl/strings/str_cat.h>
#include <absl/strings/str_format.h>

#include "client/roll_call.h"
#include "client/server_tiles.h"
#include "core/status_macros.h"
#include "proto/json.h"
#include "server/replica/replicate.h"
#include "storage/backup_note.h"
#include "storage/map_backup.h"
#include "tools/admin/admin_client.h"
#include "tools/admin/health_tables.h"
#include "tools/admin/resurvey.h"
#include "tools/admin/tables.h"
#include "tools/commands/console.h"
#include "tools/commands/interrupt.h"
#include "tools/commands/output_paths.h"

namespace pilotage::orders {
namespace {

absl::StatusOr<std::unique_ptr<AdminClient>> Connect(const Call& call) {
  // Chosen before the order is sent, which then goes to no other whatever becomes of it.
  ASSIGN_OR_RETURN(const std::string server, FirstReachable(call.server, call.tls));
  ASSIGN_OR_RETURN(const HostPort address, ParseHostPort(server));
  return std::make_unique<AdminClient>(address, call.tls);
}

std::string ToJson(const google::protobuf::Message& message) {
  return MessageJson(message, /*indented=*/true);
}

// Shows the answer to one call.
template <typename Method, typename... Arguments>
Output Ask(const Call& call, Method method, const Arguments&... arguments) {
  ASSIGN_OR_RETURN(const auto client, Connect(call));
  ASSIGN_OR_RETURN(const auto answer, ((*client).*method)(arguments...));
  return call.json ? ToJson(answer) : Describe(answer);
}

// Shows `done` after a call that has no answer.
template <typename Method, typename... Arguments>
Output Order(const Call& call, const std::string& done, Method method,
             const Arguments&... arguments) {
  ASSIGN_OR_RETURN(const auto client, Connect(call));
  RETURN_IF_ERROR(((*client).*method)(arguments...));
  return done + "\n";
}

std::string DescribeCopy(const std::filesystem::path& folder, const MapCopy& copy) {
  return absl::StrFormat(
      "Wrote and verified %s: map %s, version %d, %d tiles, %d journal entries, %.1f MB.\n",
      folder.string(), copy.map_id, copy.version, copy.tiles, copy.entries,
      static_cast<double>(copy.bytes) / 1e6);
}

}  // namespace

Output ShowStatus(const Call& call) { return Ask(call, &AdminClient::GetOverview); }
Output ListZones(const Call& call) { return Ask(call, &AdminClient::ListZones); }

Output ListVehicles(const Call& call) { return Ask(call, &AdminClient::ListVehicles); }

Output ShowHealth(const Call& call) {
  ASSIGN_OR_RETURN(const auto client, Connect(call));
  // A server that lacks this call lists its vehicles without their health, and none as silent.
  RETURN_IF_ERROR(client->GetOverview().status());
  ASSIGN_OR_RETURN(const v1::VehicleList vehicles, client->ListVehicles());
  return call.json ? ToJson(vehicles) : DescribeHealth(vehicles);
}

Output Quarantine(const Call& call) {
  ASSIGN_OR_RETURN(const auto client, Connect(call));
  ASSIGN_OR_RETURN(const v1::VersionList witnessed, client->Quarantine(call.name));
  if (call.json) return ToJson(witnessed);
  std::string done = call.name + " is quarantined, and its evidence is withdrawn.\n";
  if (witnessed.versions().empty()) return done;
  return done +
         "It witnessed these versions, which stay until `pilotage map rollback`. Undo them in this "
         "order:\n\n" +
         Describe(witnessed);
}

Output Release(const Call& call) {
  return Order(call, call.name + " is released: its new submaps count.", &AdminClient::Release,
               call.name);
}

Output ListChanges(const Call& call) {
  ASSIGN_OR_RETURN(const auto client, Connect(call));
  ASSIGN_OR_RETURN(const v1::ChangeList changes, client->ListChanges());
  if (call.json) return ToJson(changes);
  ASSIGN_OR_RETURN(const v1::Settings settings, client->GetSettings());
  return Describe(changes, settings);
}

Output Approve(const Call& call) { return Ask(call, &AdminClient::Approve, call.change); }

Output Dismiss(const Call& call) {
  return Order(call,
               absl::StrCat("Dismissed change ", call.change, ". The fleet may find it again."),
               &AdminClient::Dismiss, call.change);
}

Output ShowSettings(const Call& call) { return Ask(call, &AdminClient::GetSettings); }

Output SetPublishing(const Call& call) {
  return call.approve_first ? Order(call, "Publishing is approve-first.",
                                    &AdminClient::SetPublishing, v1::PUBLISHING_APPROVE_FIRST)
                            : Order(call, "Publishing is automatic.", &AdminClient::SetPublishing,
                                    v1::PUBLISHING_AUTOMATIC);
}

Output Freeze(const Call& call) {
  return Order(call, "Froze zone " + call.name + ".", &AdminClient::Freeze, call.name, call.area);
}

Output Unfreeze(const Call& call) {
  return Order(call, "Unfroze zone " + call.name + ".", &AdminClient::Unfreeze, call.name);
}

Output History(const Call& call) { return Ask(call, &AdminClient::ListVersions); }
Output RollBack(const Call& call) { return Ask(call, &AdminClient::RollBack, call.version); }

Output Resurvey(const Call& call) {
  // Finds out before the clouds are read, which can take minutes, whether the server listens.
  RETURN_IF_ERROR(ShowSettings(call).status());
  ASSIGN_OR_RETURN(const std::string server, FirstReachable(call.server, call.tls));
  ASSIGN_OR_RETURN(const MapInfo map, FetchMapInfo(server, call.tls));
  ASSIGN_OR_RETURN(const std::vector<Tile> tiles,
                   BuildResurvey(call.clouds, call.area, map.georeference));
  return Ask(call, &AdminClient::Resurvey, call.area, tiles);
}

Output Audit(const Call& call) { return Ask(call, &AdminClient::ListOrders, call.last); }

Output BackUp(const Call& call) {
  const InterruptGuard interrupt;
  RETURN_IF_ERROR(CheckApart(call.out, {call.from}));
  const std::time_t began_s = std::time(nullptr);
  ASSIGN_OR_RETURN(const MapCopy copy, BackUpMap(call.from, call.out));
  if (const absl::Status noted = WriteBackupNote(call.from, began_s); !noted.ok()) {
    Warn(
        absl::StrCat("the backup is sound, but the server will not know of it: ", noted.message()));
  }
  return DescribeCopy(call.out, copy);
}

Output Restore(const Call& call) {
  const InterruptGuard interrupt;
  RETURN_IF_ERROR(CheckApart(call.out, {call.from}));
  const absl::StatusOr<MapCopy> copy =
      call.replica ? RestoreReplica(call.from, call.out, call.force)
                   : RestoreMap(call.from, call.out, call.force, {"operator", std::time(nullptr)});
  if (copy.ok()) return DescribeCopy(call.out, *copy);
  if (!absl::IsAlreadyExists(copy.status())) return copy.status();
  return absl::AlreadyExistsError(
      absl::StrCat(copy.status().message(), "; add --force to replace it"));
}

Output Replicate(const Call& call) {
  ASSIGN_OR_RETURN(const MapCopy copy, ReplicateMap(call.from, call.replication, call.force));
  return absl::StrFormat(
      "%s is replicated through stream %s, from version %d of map %s.\n"
      "Serve it with --nats, and start the other servers on empty folders.\n",
      call.from.string(), call.replication.stream, copy.version, copy.map_id);
}

}  // namespace pilotage::orders
