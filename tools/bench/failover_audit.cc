#include "tools/bench/failover_audit.h"

#include <algorithm>
#include <cmath>

#include "core/status_macros.h"
#include "storage/journal.h"
#include "storage/map_keys.h"
#include "tools/bench/figures.h"

namespace pilotage {
namespace {

// Of those in `one`. A link also says where in the stream its server met the entry.
absl::StatusOr<int> CountDifferingRecords(const MapDatabase& one, const MapDatabase& other) {
  int count = 0;
  const auto compare = [&](const std::string& key, std::string_view value) -> absl::StatusOr<bool> {
    ASSIGN_OR_RETURN(const StoredValue theirs, other.Get(key));
    count += !key.starts_with(keys::kLink) && theirs != value ? 1 : 0;
    return true;
  };
  RETURN_IF_ERROR(one.Scan("", compare));
  return count;
}

}  // namespace

absl::StatusOr<bool> AuditMaps(const std::filesystem::path& first,
                               const std::filesystem::path& second,
                               const std::vector<FailoverVehicles::Tally>& tallies) {
  ASSIGN_OR_RETURN(const auto one, MapDatabase::Open(first, first));
  ASSIGN_OR_RETURN(const auto other, MapDatabase::Open(second, second));
  ASSIGN_OR_RETURN(const auto journal, Journal::Open(one));
  double made = 0;
  double unanswered = 0;
  double miscounted = 0;
  double steps_back = 0;
  for (const FailoverVehicles::Tally& tally : tallies) {
    const VehicleRecord record = journal->vehicle(tally.vehicle).value_or(VehicleRecord());
    const auto counted =
        static_cast<double>(record.accepted + record.down_weighted + record.rejected);
    const auto acknowledged = static_cast<double>(tally.acknowledged);
    made += static_cast<double>(tally.submaps.made);
    unanswered += std::abs(static_cast<double>(tally.submaps.made) - acknowledged);
    miscounted += std::abs(counted - acknowledged);
    if (tally.step_back.empty()) continue;
    ++steps_back;
    std::cerr << tally.vehicle << ": " << tally.step_back << '\n';
  }
  ASSIGN_OR_RETURN(const int forth, CountDifferingRecords(*one, *other));
  ASSIGN_OR_RETURN(const int back, CountDifferingRecords(*other, *one));
  ASSIGN_OR_RETURN(const std::vector<VersionRecord> history, journal->History());
  Report("Submaps made", made, "");
  bool met = ReportTarget("Versions published", std::to_string(history.size()), "", "at least 1",
                          !history.empty());
  met = Report("Submaps never acknowledged", unanswered, "", 0) && met;
  met = Report("Acknowledged, but not counted exactly once", miscounted, "", 0) && met;
  met = Report("Records that differ between the servers", std::max(forth, back), "", 0) && met;
  return Report("Vehicles that stepped back a version", steps_back, "", 0) && met;
}

}  // namespace pilotage
