#include "tools/bench/fleet_credentials.h"

#include <system_error>

#include "core/status_macros.h"
#include "storage/files.h"
#include "tools/ca/authority.h"

namespace pilotage {
namespace {

namespace fs = std::filesystem;

// An authority checks all that it has issued before it issues another, which for thousands takes
// many minutes. So each comes from a new copy of it.
absl::Status IssueOne(const fs::path& authority, Role role, const std::string& name,
                      const fs::path& out) {
  std::error_code error;
  if (fs::exists(out, error)) return absl::OkStatus();
  const fs::path copy = authority.string() + "-copy";
  fs::remove_all(copy, error);
  fs::copy(authority, copy, fs::copy_options::recursive, error);
  if (error) return FileError(copy, "copy the authority", error.value());
  return ca::Issue(copy, {.role = role, .names = {name}, .out = out}).status();
}

}  // namespace

absl::Status FleetCredentials::Issue(int vehicles) const {
  const fs::path authority = folder / "authority";
  std::error_code error;
  if (!fs::exists(authority, error)) RETURN_IF_ERROR(ca::Init(authority));
  RETURN_IF_ERROR(IssueOne(authority, Role::kServer, "127.0.0.1", OfServer()));
  RETURN_IF_ERROR(IssueOne(authority, Role::kOperator, "operator", OfOperator()));
  for (int number = 0; number < vehicles; ++number) {
    RETURN_IF_ERROR(IssueOne(authority, Role::kVehicle, VehicleId(number), OfVehicle(number)));
  }
  return absl::OkStatus();
}

}  // namespace pilotage
