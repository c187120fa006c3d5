// The calls of AdminService, which proto/pilotage/v1/admin_service.proto describes.
#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include <Eigen/Geometry>
#include <absl/status/status.h>
#include <absl/status/statusor.h>

#include "core/map/tile.h"
#include "pilotage/v1/admin_service.pb.h"
#include "service/endpoint.h"

namespace pilotage {

// Each call blocks, and has a deadline. Errors name the server.
class AdminClient {
 public:
  // `tls` is a folder of credentials, or empty for plaintext.
  explicit AdminClient(const HostPort& server, const std::filesystem::path& tls = {});
  ~AdminClient();

  absl::StatusOr<v1::Overview> GetOverview();
  absl::StatusOr<v1::ZoneList> ListZones();

  absl::StatusOr<v1::VehicleList> ListVehicles();
  absl::StatusOr<v1::VersionList> Quarantine(const std::string& vehicle);
  absl::Status Release(const std::string& vehicle);

  absl::StatusOr<v1::ChangeList> ListChanges();
  absl::StatusOr<v1::CellList> ListCells(const Eigen::AlignedBox2d& area);
  absl::StatusOr<v1::MapVersion> Approve(std::uint32_t change);
  absl::Status Dismiss(std::uint32_t change);

  absl::StatusOr<v1::Settings> GetSettings();
  absl::Status SetPublishing(v1::Publishing publishing);
  absl::Status Freeze(const std::string& zone, const Eigen::AlignedBox2d& area);
  absl::Status Unfreeze(const std::string& zone);

  absl::StatusOr<v1::VersionList> ListVersions();
  absl::StatusOr<v1::MapVersion> RollBack(std::uint64_t version);
  absl::StatusOr<v1::MapVersion> Resurvey(const Eigen::AlignedBox2d& area,
                                          const std::vector<Tile>& tiles);

  absl::StatusOr<v1::OrderList> ListOrders(std::uint32_t last);

 private:
  class Channel;
  std::unique_ptr<Channel> channel_;
};

}  // namespace pilotage
