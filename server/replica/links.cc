#include "server/replica/links.h"

#include <utility>

#include "core/status_macros.h"
#include "storage/map_folder.h"
#include "storage/map_keys.h"

namespace pilotage {

std::string SealMessage(const google::protobuf::MessageLite& message) {
  return Seal(kReplicaFormat, message.SerializeAsString());
}

absl::Status UnsealMessage(std::string_view sealed, google::protobuf::MessageLite& message) {
  ASSIGN_OR_RETURN(const std::string_view body, Unseal(kReplicaFormat, sealed));
  if (std::in_range<int>(body.size()) &&
      message.ParseFromArray(body.data(), static_cast<int>(body.size()))) {
    return absl::OkStatus();
  }
  return absl::DataLossError("it does not parse");
}

absl::StatusOr<std::optional<Link>> ReadLink(const MapDatabase& database, std::int64_t sequence) {
  const std::string key = keys::OfNumber(keys::kLink, sequence);
  const absl::StatusOr<StoredValue> stored = database.Get(key);
  if (stored.ok() && !stored->has_value()) return std::optional<Link>();
  Link link;
  const absl::Status read = stored.ok() ? UnsealMessage(**stored, link) : stored.status();
  if (!read.ok()) return InMap(database.name(), About("record " + key, read));
  return std::optional(std::move(link));
}

absl::StatusOr<Link> ReadHeadLink(const Journal& journal) {
  ASSIGN_OR_RETURN(auto link, ReadLink(journal.database(), journal.head().sequence));
  if (link) return *std::move(link);
  return InMap(journal.database().name(),
               absl::DataLossError("its newest entry has no link to the stream"));
}

absl::StatusOr<bool> HasLink(const MapDatabase& database, const Link& link) {
  ASSIGN_OR_RETURN(const auto own, ReadLink(database, link.sequence()));
  return own && own->id() == link.id();
}

Edits LinkRecord(const Link& link) {
  return {{keys::OfNumber(keys::kLink, link.sequence()), SealMessage(link)}};
}

}  // namespace pilotage
