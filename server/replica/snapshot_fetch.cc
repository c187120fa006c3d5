#include <utility>

#include <absl/strings/str_cat.h>

#include "core/status_macros.h"
#include "server/replica/snapshots.h"
#include "storage/format_version.h"
#include "storage/map_info_codec.h"

namespace pilotage {
namespace {

constexpr NatsLink::Duration kGrantWait(1000);
constexpr NatsLink::Duration kPageWait(3000);
constexpr int kTriesPerPage = 4;

absl::StatusOr<v1::replica::Page> FetchPage(const std::string& session, std::uint64_t number,
                                            const NatsLink& nats) {
  v1::replica::PageRequest request;
  request.set_page(number);
  absl::StatusOr<std::string> answer;
  for (int tries = 0; tries < kTriesPerPage && !answer.ok(); ++tries) {
    RETURN_IF_ERROR(nats.WaitToConnect(kPageWait));
    answer = nats.Ask(absl::StrCat(kSnapshotTopic, ".", session), SealMessage(request), kPageWait);
  }
  RETURN_IF_ERROR(answer.status());
  v1::replica::Page page;
  RETURN_IF_ERROR(UnsealMessage(*answer, page));
  if (!page.fault().empty()) return absl::UnavailableError(page.fault());
  return page;
}

}  // namespace

absl::StatusOr<std::string> AskForSnapshot(const v1::replica::SnapshotRequest& request,
                                           const NatsLink& nats) {
  const absl::StatusOr<std::string> answer =
      nats.Ask(kSnapshotTopic, SealMessage(request), kGrantWait);
  if (absl::IsCancelled(answer.status())) return answer.status();
  v1::replica::SnapshotGrant grant;
  if (answer.ok()) RETURN_IF_ERROR(About("the snapshot", UnsealMessage(*answer, grant)));
  if (IsMapId(grant.session())) return grant.session();
  return absl::NotFoundError("no other server of " + nats.name() + " is there to give a snapshot");
}

absl::Status FetchSnapshot(const std::string& session, const NatsLink& nats,
                           MapDatabase& database) {
  std::string begun;
  for (std::uint64_t number = 0;; ++number) {
    const absl::StatusOr<v1::replica::Page> page = FetchPage(session, number, nats);
    if (!page.ok()) return About("the snapshot broke off", page.status());
    Edits records;
    for (const v1::replica::Page::Piece& piece : page->pieces()) {
      begun += piece.value();
      if (!piece.goes_on()) records[piece.key()] = std::exchange(begun, {});
    }
    RETURN_IF_ERROR(database.Write(records));
    if (page->last()) return absl::OkStatus();
  }
}

}  // namespace pilotage
