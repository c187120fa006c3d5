// The links that name a replicated journal's entries, and the envelope of all that replicas send.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include <absl/status/statusor.h>

#include "pilotage/v1/replica.pb.h"
#include "storage/journal.h"

namespace pilotage {

using v1::replica::Link;

// Well under the 1 MB to which NATS limits a message unless it is told otherwise.
inline constexpr std::size_t kMaxNatsBytes = std::size_t{256} << 10;

std::string SealMessage(const google::protobuf::MessageLite& message);
// DataLoss if damaged, Unimplemented if newer.
absl::Status UnsealMessage(std::string_view sealed, google::protobuf::MessageLite& message);

// Unset for an entry that is compacted, or still to come.
absl::StatusOr<std::optional<Link>> ReadLink(const MapDatabase& database, std::int64_t sequence);
absl::StatusOr<Link> ReadHeadLink(const Journal& journal);
// Whether the database has this very link.
absl::StatusOr<bool> HasLink(const MapDatabase& database, const Link& link);
Edits LinkRecord(const Link& link);

}  // namespace pilotage
