// Entries of the journal as they go into the stream, in parts if they are large, and come out.
#pragma once

#include <string>

#include <absl/status/statusor.h>

#include "server/replica/links.h"
#include "server/replica/nats_link.h"

namespace pilotage {

using v1::replica::Offer;

struct OfferedEntry {
  JournalEntry entry;  // without its sequence
  std::string order;
};

// Stores the parts, if it takes any. The offer lacks only its place: the sequence and `previous`.
absl::StatusOr<Offer> PackOffer(const Link& link, const OfferedEntry& offered,
                                const NatsLink& nats);
// The offer that brought the journal this entry.
absl::StatusOr<Offer> RepackOffer(std::int64_t sequence, const Journal& journal,
                                  const NatsLink& nats);
// DataLoss if it is damaged, NotFound if a part is missing, and Unimplemented if it is newer.
absl::StatusOr<OfferedEntry> UnpackOffer(const Offer& offer, const NatsLink& nats);

// Whether `mine`, which was decided on without knowing of `theirs`, may come after it as it is.
bool MayFollow(const Mutation& mine, const Mutation& theirs);

}  // namespace pilotage
