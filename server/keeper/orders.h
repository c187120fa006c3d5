// What each of the operators' orders does. These are jobs for Scribe::Run(), and MapKeeper says
// what they are for.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include <absl/status/statusor.h>

#include "server/keeper/scribe.h"

namespace pilotage::orders {

absl::StatusOr<VersionRecord> Approve(std::uint32_t change_id, const Actor& actor, Scribe& scribe);
absl::Status Dismiss(std::uint32_t change_id, const Actor& actor, Scribe& scribe);
absl::Status SetMode(PublishMode mode, const Actor& actor, Scribe& scribe);
absl::Status Freeze(const std::string& name, const Eigen::AlignedBox2d& area, const Actor& actor,
                    Scribe& scribe);
absl::Status Unfreeze(const std::string& name, const Actor& actor, Scribe& scribe);
absl::StatusOr<VersionRecord> RollBack(std::uint64_t version, const Actor& actor, Scribe& scribe);
absl::StatusOr<std::vector<VersionRecord>> Quarantine(const std::string& vehicle,
                                                      const Actor& actor, Scribe& scribe);
absl::Status Release(const std::string& vehicle, const Actor& actor, Scribe& scribe);
absl::StatusOr<VersionRecord> Resurvey(const Eigen::AlignedBox2d& area,
                                       const std::vector<Tile>& tiles, const Actor& actor,
                                       Scribe& scribe);

// Comes before an entry that gives the vehicle a record. At the limit, drops the record with the
// oldest last submap that is not quarantined.
absl::Status MakeRoomFor(const std::string& vehicle, Scribe& scribe);

}  // namespace pilotage::orders
