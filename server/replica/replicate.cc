#include "server/replica/replicate.h"

#include <algorithm>
#include <thread>
#include <utility>

#include <absl/strings/str_cat.h>

#include "core/status_macros.h"
#include "server/replica/offers.h"
#include "server/replica/snapshots.h"
#include "service/repeater.h"
#include "storage/map_folder.h"
#include "storage/map_info_codec.h"
#include "storage/map_keys.h"

namespace pilotage {
namespace {

using Clock = std::chrono::steady_clock;

constexpr NatsLink::Duration kConnectWait(5000);
// Longer than the election in a cluster that has just been started.
constexpr std::chrono::seconds kPatience(15);
constexpr NatsLink::Duration kPause(200);

template <typename Attempt>
std::invoke_result_t<Attempt> Patiently(absl::StatusCode passing, const Attempt& attempt) {
  const Clock::time_point deadline = Clock::now() + kPatience;
  auto result = attempt();
  for (; result.status().code() == passing && Clock::now() < deadline; result = attempt()) {
    std::this_thread::sleep_for(kPause);
  }
  return result;
}

// Whether the stream holds nothing but this link's marker, as attempts that were cut off leave it.
absl::StatusOr<bool> HoldsOnly(const std::optional<Link>& link, const NatsLink::Range& range,
                               const NatsLink& nats) {
  for (std::uint64_t position = std::max<std::uint64_t>(range.first, 1); position <= range.last;
       ++position) {
    ASSIGN_OR_RETURN(const NatsLink::Stored stored, nats.Read(position));
    Offer marker;
    if (!link || !UnsealMessage(stored.offer.value_or(""), marker).ok() ||
        marker.link().id() != link->id()) {
      return false;
    }
  }
  return true;
}

absl::StatusOr<Link> BeginLineage(Journal& journal) {
  RETURN_IF_ERROR(journal.PrepareToWrite());
  Link link;
  link.set_lineage(RandomMapId());
  link.set_sequence(journal.head().sequence);
  link.set_id(RandomMapId());
  // A restored backup may bring the records of an earlier stream.
  Edits notes;
  for (const char* prefix : {keys::kLink, keys::kOwed}) {
    RETURN_IF_ERROR(journal.database().Scan(prefix, [&](const std::string& key, std::string_view) {
      notes[key] = std::nullopt;
      return true;
    }));
  }
  for (auto& [key, value] : LinkRecord(link)) notes[key] = std::move(value);
  RETURN_IF_ERROR(journal.Note(notes));
  journal.StopWriting();
  return link;
}

absl::Status FillFromAnotherServer(const std::filesystem::path& map,
                                   const ReplicationOptions& options, MapDatabase& database) {
  NatsLink nats(options);
  const Repeater watch(kPause, [&] {
    if (options.gives_up && options.gives_up()) nats.Close();
  });
  RETURN_IF_ERROR(About(map.string() + ": holds no map", nats.WaitToConnect(kConnectWait)));
  const absl::StatusOr<std::string> session =
      Patiently(absl::StatusCode::kNotFound, [&] { return AskForSnapshot({}, nats); });
  if (absl::IsCancelled(session.status())) return session.status();
  if (!session.ok()) {
    return absl::UnavailableError(absl::StrCat(
        map.string(), ": holds no map, and ", session.status().message(),
        "; start a server that has the map, or make one with `pilotage map replicate`"));
  }
  return FetchSnapshot(*session, nats, database);
}

}  // namespace

absl::StatusOr<MapCopy> ReplicateMap(const std::filesystem::path& map,
                                     const ReplicationOptions& options, bool replace) {
  RETURN_IF_ERROR(CheckReplication(options));
  ASSIGN_OR_RETURN(const FileDescriptor lock, LockMapToServe(map));
  if (IsReplicatedMap(map)) {
    return absl::FailedPreconditionError(
        map.string() + ": is replicated already; serve it with `pilotage-server --nats`");
  }
  ASSIGN_OR_RETURN(MapCopy copy, VerifyMap(map, map));
  const NatsLink nats(options);
  RETURN_IF_ERROR(nats.WaitToConnect(kConnectWait));
  const auto open = [&] { return nats.OpenStream(); };
  ASSIGN_OR_RETURN(const NatsLink::Range range, Patiently(absl::StatusCode::kUnavailable, open));
  ASSIGN_OR_RETURN(auto database, MapDatabase::Open(map, map));
  ASSIGN_OR_RETURN(const auto journal, Journal::Open(std::move(database)));
  ASSIGN_OR_RETURN(auto link, ReadLink(journal->database(), journal->head().sequence));
  ASSIGN_OR_RETURN(const bool is_free, HoldsOnly(link, range, nats));
  if (!is_free && !replace) {
    return absl::AlreadyExistsError(
        nats.name() +
        " already holds a map's journal; name another with --nats-stream, or stop "
        "its servers and add --force to replace it");
  }
  if (!is_free) {
    RETURN_IF_ERROR(nats.DeleteStream());
    RETURN_IF_ERROR(Patiently(absl::StatusCode::kUnavailable, open).status());
  }
  Offer marker;
  ASSIGN_OR_RETURN(*marker.mutable_link(), link ? *link : BeginLineage(*journal));
  const auto store = [&] { return nats.StoreOffer(SealMessage(marker)); };
  RETURN_IF_ERROR(Patiently(absl::StatusCode::kUnavailable, store).status());
  RETURN_IF_ERROR(WriteFormatFile(map, kReplicatedMapFormat));
  return copy;
}

absl::StatusOr<MapCopy> JoinReplicatedMap(const std::filesystem::path& map,
                                          const ReplicationOptions& options) {
  return MakeMapCopy(
      "the snapshot", map, /*replace=*/false, kReplicatedMapFormat,
      [&](const auto& database) { return FillFromAnotherServer(map, options, *database); });
}

}  // namespace pilotage
