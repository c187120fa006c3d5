// TLS folders for a server on loopback, an operator and numbered vehicles.
#pragma once

#include <filesystem>
#include <string>

#include <absl/status/status.h>
#include <absl/strings/str_cat.h>

namespace pilotage {

struct FleetCredentials {
  static std::string VehicleId(int number) { return absl::StrCat("carrier-", number + 1); }

  // Issues those that `folder` does not yet hold.
  absl::Status Issue(int vehicles) const;

  std::filesystem::path OfServer() const { return folder / "server"; }
  std::filesystem::path OfOperator() const { return folder / "operator"; }
  std::filesystem::path OfVehicle(int number) const { return folder / VehicleId(number); }

  std::filesystem::path folder;
};

}  // namespace pilotage
