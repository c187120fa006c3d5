#include <algorithm>
#include <utility>

#include <absl/strings/str_cat.h>

#include "core/status_macros.h"
#include "server/replica/snapshots.h"
#include "storage/map_info_codec.h"
#include "storage/map_keys.h"

namespace pilotage {
namespace {

using Clock = std::chrono::steady_clock;

constexpr NatsLink::Duration kQuestionWait(100);
// An asker takes the first grant, so the others hear no more from it.
constexpr std::chrono::seconds kGrantLife(2);
constexpr std::chrono::seconds kSessionLife(15);
constexpr std::size_t kPieceBytes = 16;  // besides its key and value

}  // namespace

SnapshotSource::SnapshotSource(const Journal& journal, const NatsLink& nats,
                               std::function<bool()> is_level)
    : journal_(journal), nats_(nats), is_level_(std::move(is_level)), thread_([this] { Run(); }) {}

SnapshotSource::~SnapshotSource() {
  stopping_ = true;
  thread_.join();
}

void SnapshotSource::Run() {
  std::optional<Session> session;
  while (!stopping_) {
    const std::optional<NatsLink::Question> question = nats_.NextQuestion(kQuestionWait);
    if (session && Clock::now() > session->expires) session.reset();
    if (!question) continue;
    if (session && question->topic == absl::StrCat(kSnapshotTopic, ".", session->name)) {
      AnswerForPage(*question, *session);
    } else if (!session && ShouldGrant(*question).value_or(false)) {
      session = Session{RandomMapId(), Clock::now() + kGrantLife};
      v1::replica::SnapshotGrant grant;
      grant.set_session(session->name);
      nats_.Answer(*question, SealMessage(grant));
    }
  }
}

absl::StatusOr<bool> SnapshotSource::ShouldGrant(const NatsLink::Question& question) const {
  if (question.topic != kSnapshotTopic || !is_level_()) return false;
  v1::replica::SnapshotRequest request;
  RETURN_IF_ERROR(UnsealMessage(question.bytes, request));
  ASSIGN_OR_RETURN(const Link head, ReadHeadLink(journal_));
  const Link& theirs = request.head();
  if (request.has_head() && theirs.lineage() != head.lineage()) return false;
  if (!request.has_witness()) return true;
  if (std::pair(head.sequence(), head.id()) <= std::pair(theirs.sequence(), theirs.id())) {
    return false;
  }
  return HasLink(journal_.database(), request.witness());
}

void SnapshotSource::AnswerForPage(const NatsLink::Question& question, Session& session) const {
  v1::replica::PageRequest request;
  if (!UnsealMessage(question.bytes, request).ok()) return;
  if (request.page() == session.pages) {
    v1::replica::Page page;
    if (const absl::Status fault = Fill(page, session); !fault.ok()) {
      page.set_fault(std::string(fault.message()));
    }
    session.last_page = SealMessage(page);
    session.expires = Clock::now() + (page.last() ? kGrantLife : kSessionLife);
    ++session.pages;
  }
  if (request.page() + 1 == session.pages) nats_.Answer(question, session.last_page);
}

absl::Status SnapshotSource::Fill(v1::replica::Page& page, Session& session) const {
  if (!session.frozen) {
    const MapDatabase& served = journal_.database();
    ASSIGN_OR_RETURN(session.frozen, MapDatabase::Open(served.folder(), served.name()));
  }
  std::size_t room = kMaxNatsBytes;
  // Returns whether the page has room for more.
  const auto add = [&](const std::string& key, std::string_view value) {
    v1::replica::Page::Piece& piece = *page.add_pieces();
    piece.set_key(key);
    piece.set_value(std::string(value.substr(session.sent, room)));
    session.sent += piece.value().size();
    room -= std::min(room, piece.value().size() + key.size() + kPieceBytes);
    piece.set_goes_on(session.sent < value.size());
    session.next_key = piece.goes_on() ? key : key + '\0';
    if (!piece.goes_on()) session.sent = 0;
    return room > 0;
  };
  if (session.rest) {
    const bool more = add(std::string(session.next_key), *session.rest);
    if (session.sent == 0) session.rest.reset();
    if (!more) return absl::OkStatus();
  }
  const auto take = [&](const std::string& key, std::string_view value) -> absl::StatusOr<bool> {
    if (key.starts_with(keys::kOwed)) return true;
    const bool more = add(key, value);
    if (session.sent > 0) session.rest = value;
    return more;
  };
  RETURN_IF_ERROR(session.frozen->Scan("", take, session.next_key));
  page.set_last(room > 0);
  return absl::OkStatus();
}

}  // namespace pilotage
