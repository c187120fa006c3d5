#include "server/replica/follower.h"

#include <algorithm>
#include <utility>

#include <absl/strings/str_cat.h>

#include "core/status_macros.h"
#include "server/replica/owed_entries.h"
#include "storage/format_version.h"
#include "storage/map_info_codec.h"

namespace pilotage {
namespace {

using std::chrono::milliseconds;

constexpr std::uint64_t kMessagesPerShare = 64;
constexpr milliseconds kFeedWait(100);
constexpr milliseconds kLongestRace(3000);
// Longer than another server takes to notice a loss, which it looks for every second.
constexpr milliseconds kHold(2000);

// A leader that is stopping, or has been deposed, also says that it lacks a part.
constexpr milliseconds kPatienceWithParts(15'000);
constexpr std::uint64_t kMaxSearchSteps = 1024;
constexpr int kTimesToGiveStranger = 6;

bool IsMarker(const Offer& offer) { return offer.previous().empty(); }

// The link that the offer's server had.
Link BuiltOn(const Offer& offer) {
  Link link = offer.link();
  if (IsMarker(offer)) return link;
  link.set_sequence(link.sequence() - 1);
  link.set_id(offer.previous());
  return link;
}

}  // namespace

void Follower::Reset() {
  agreed_.reset();
  stranger_.reset();
}

absl::Status Follower::Adrift(const std::string& why) {
  Reset();
  return absl::OutOfRangeError(absl::StrCat(nats_.name(), " ", why));
}

std::uint64_t Follower::unread() const { return agreed_ ? std::max(last_ + 1, next_) - next_ : 0; }

std::uint64_t Follower::lag() const {
  return agreed_ ? unread() + (journal_.head().sequence - agreed_->sequence()) : 0;
}

absl::Status Follower::CheckLevel() const {
  if (!agreed_ || agreed_->sequence() < journal_.head().sequence || Clock::now() < held_until_) {
    return absl::UnavailableError(nats_.name() + " is being checked for lost entries");
  }
  if (lag() <= kMessagesPerShare) return absl::OkStatus();
  return absl::UnavailableError("the server is catching up with " + nats_.name());
}

// Unset for a part, and for what is no offer. Every server passes over those alike.
absl::StatusOr<std::optional<Offer>> Follower::Parse(const NatsLink::Stored& stored) const {
  if (!stored.offer) return std::optional<Offer>();
  Offer offer;
  const absl::Status read = UnsealMessage(*stored.offer, offer);
  if (absl::IsUnimplemented(read)) return About(nats_.name(), read);
  if (!read.ok() || offer.link().sequence() < 0) return std::optional<Offer>();
  if (offer.link().lineage() == lineage_) return std::optional(std::move(offer));
  return absl::FailedPreconditionError(absl::StrCat(
      nats_.name(), " is not the one that ", journal_.database().name().string(),
      " was replicated to; check --nats-stream, or move the folder away to start from a snapshot"));
}

absl::StatusOr<std::optional<Offer>> Follower::OfferAt(std::uint64_t position) const {
  const absl::StatusOr<NatsLink::Stored> stored = nats_.Read(position);
  if (absl::IsNotFound(stored.status())) return std::optional<Offer>();
  RETURN_IF_ERROR(stored.status());
  return Parse(*stored);
}

absl::Status Follower::NotePosition(Link link, std::uint64_t position) {
  link.set_position(position);
  return journal_.Note(LinkRecord(link));
}

absl::StatusOr<bool> Follower::AnchorAt(std::uint64_t position, std::uint64_t first) {
  ASSIGN_OR_RETURN(const std::optional<Offer> offer, OfferAt(position));
  if (!offer) return false;
  ASSIGN_OR_RETURN(const auto own, ReadLink(journal_.database(), offer->link().sequence()));
  if (!own || own->id() != offer->link().id()) return false;
  // A marker, or an entry that was offered again, may have come second to another.
  const bool was_taken =
      !IsMarker(*offer) && (offer->holding() == 0 || own->position() == position);
  if (!was_taken && position != first) return false;
  agreed_ = offer->link();
  agreed_->set_position(position);
  next_ = position + 1;
  return true;
}

absl::Status Follower::BeginStream(const Link& head) {
  Offer marker;
  *marker.mutable_link() = head;
  marker.mutable_link()->clear_position();
  warn_(absl::StrCat(nats_.name(), " is empty; it begins anew at entry ", head.sequence()));
  // Another server may have got further, and given out versions that are lost with it.
  RETURN_IF_ERROR(OweVersion(journal_));
  RETURN_IF_ERROR(nats_.StoreOffer(SealMessage(marker)).status());
  ++offered_again_;
  held_until_ = Clock::now() + kHold;
  return absl::UnavailableError(nats_.name() + " is beginning anew");
}

// Finds one of the journal's entries in the stream: the newest where it was, unless there was a
// loss.
absl::Status Follower::Anchor() {
  ASSIGN_OR_RETURN(const Link head, ReadHeadLink(journal_));
  lineage_ = head.lineage();
  const std::uint64_t hint = agreed_ ? agreed_->position() : head.position();
  agreed_.reset();
  epoch_ = nats_.feed().epoch;
  ASSIGN_OR_RETURN(const NatsLink::Range range, nats_.OpenStream());
  last_ = range.last;
  std::optional<Offer> oldest;
  std::uint64_t first = std::max<std::uint64_t>(range.first, 1);
  for (; first <= range.last; ++first) {
    ASSIGN_OR_RETURN(oldest, OfferAt(first));
    if (oldest) break;
  }
  if (!oldest) return BeginStream(head);
  if (oldest->link().sequence() > head.sequence()) {
    return Adrift(absl::StrCat("no longer reaches back to entry ", head.sequence()));
  }
  // Back from the hint, and then on from the stream's beginning.
  const std::uint64_t start = std::clamp(hint, first, range.last);
  const std::uint64_t back = std::min(start - first, kMaxSearchSteps);
  const std::uint64_t on = std::min(range.last - first + 1, kMessagesPerShare);
  for (std::uint64_t step = 0; step < back + on; ++step) {
    const std::uint64_t position = step < back ? start - step : first + (step - back);
    ASSIGN_OR_RETURN(const bool found, AnchorAt(position, first));
    if (!found) continue;
    const std::uint64_t outages = nats_.feed().outages;
    if (std::exchange(outages_, outages) != outages) held_until_ = Clock::now() + kHold;
    return absl::OkStatus();
  }
  return Adrift("holds none of this server's entries");
}

absl::Status Follower::Probe() {
  ASSIGN_OR_RETURN(const NatsLink::Range range, nats_.OpenStream());
  ASSIGN_OR_RETURN(const std::optional<Offer> offer, OfferAt(agreed_->position()));
  if (range.last + 1 < next_ || !offer || offer->link().id() != agreed_->id()) return Anchor();
  last_ = range.last;
  return absl::OkStatus();
}

absl::Status Follower::Follow(bool probe) {
  const NatsLink::Feed feed = nats_.feed();
  last_ = std::max(last_, feed.newest);
  RETURN_IF_ERROR(journal_.PrepareToWrite());
  if (!agreed_ || feed.epoch != epoch_) {
    RETURN_IF_ERROR(Anchor());
  } else if (probe) {
    RETURN_IF_ERROR(Probe());
  }

  RETURN_IF_ERROR(ReadThrough(std::min(last_, next_ + kMessagesPerShare - 1)));
  if (next_ > last_ && agreed_->sequence() < journal_.head().sequence) return OfferAgain();
  if (lag() == 0) told_of_loss_ = false;
  return absl::OkStatus();
}

absl::Status Follower::ReadThrough(std::uint64_t last) {
  while (next_ <= last) {
    std::optional<NatsLink::Stored> stored = nats_.TakeFed(next_);
    if (nats_.feed().epoch != epoch_) return absl::UnavailableError(nats_.name() + " has moved");
    if (!stored) {
      absl::StatusOr<NatsLink::Stored> read = nats_.Read(next_);
      if (absl::IsNotFound(read.status())) return PassOverGap();
      ASSIGN_OR_RETURN(stored, std::move(read));
    }
    ASSIGN_OR_RETURN(const std::optional<Offer> offer, Parse(*stored));
    if (offer) RETURN_IF_ERROR(Take(*offer, stored->position));
    next_ = stored->position + 1;
  }
  return absl::OkStatus();
}

absl::Status Follower::PassOverGap() {
  ASSIGN_OR_RETURN(const NatsLink::Range range, nats_.ReadRange());
  if (next_ < range.first || next_ > range.last) return Anchor();
  // Asked twice, as a leader that has been deposed may have answered.
  absl::Status again = nats_.Read(next_).status();
  if (!absl::IsNotFound(again)) return again;
  ++next_;
  return absl::OkStatus();
}

absl::Status Follower::Take(const Offer& offer, std::uint64_t position) {
  const Link built_on = BuiltOn(offer);
  if (offer.holding() > journal_.head().sequence) held_until_ = Clock::now() + kHold;
  if (!IsMarker(offer) && built_on.sequence() == agreed_->sequence() &&
      built_on.id() == agreed_->id()) {
    Link link = offer.link();
    link.set_position(position);
    return Extend(offer, link);
  }
  ASSIGN_OR_RETURN(const bool known, HasLink(journal_.database(), built_on));
  if (known || built_on.sequence() < journal_.head().compacted) return absl::OkStatus();
  if (stranger_ && stranger_->times_given == 0) return absl::OkStatus();
  stranger_ = Stranger{built_on, Clock::now() + kHold / 2};
  if (built_on.sequence() > journal_.head().sequence) held_until_ = Clock::now() + kHold;
  return absl::OkStatus();
}

bool Follower::HasWaitedForParts(std::uint64_t position) {
  if (std::exchange(lacking_parts_, position) != position) lacking_since_ = Clock::now();
  return Clock::now() - lacking_since_ >= kPatienceWithParts;
}

absl::Status Follower::Extend(const Offer& offer, const Link& link) {
  ASSIGN_OR_RETURN(const auto own, ReadLink(journal_.database(), link.sequence()));
  if (own && own->id() == link.id()) {
    if (own->position() != link.position()) RETURN_IF_ERROR(NotePosition(link, link.position()));
    agreed_ = link;
    return absl::OkStatus();
  }
  absl::StatusOr<OfferedEntry> offered = UnpackOffer(offer, nats_);
  const absl::Status fault =
      About(absl::StrCat("message ", link.position(), " of ", nats_.name()), offered.status());
  if (absl::IsDataLoss(fault) || (absl::IsNotFound(fault) && HasWaitedForParts(link.position()))) {
    warn_(absl::StrCat(fault.message(), "; it is passed over"));
    return absl::OkStatus();
  }
  RETURN_IF_ERROR(fault);
  if (link.sequence() <= journal_.head().sequence) {
    return Adrift(
        absl::StrCat("has lost entry ", link.sequence(), " and has another in its place"));
  }
  RETURN_IF_ERROR(journal_.Append(offered->entry.actor, std::move(offered->entry.what),
                                  offered->order, LinkRecord(link)));
  agreed_ = link;
  return absl::OkStatus();
}

absl::StatusOr<std::optional<Link>> Follower::TakeStranger() {
  if (!stranger_ || Clock::now() < stranger_->due) return std::optional<Link>();
  ASSIGN_OR_RETURN(const bool known, HasLink(journal_.database(), stranger_->link));
  if (known || stranger_->times_given == kTimesToGiveStranger) {
    stranger_.reset();
    return std::optional<Link>();
  }
  stranger_->due = Clock::now() + kHold * (1 << stranger_->times_given++);
  return std::optional(stranger_->link);
}

// Stores the offer, and reads the stream as far as that.
absl::Status Follower::Store(const Offer& offer) {
  ASSIGN_OR_RETURN(const std::uint64_t position, nats_.StoreOffer(SealMessage(offer)));
  if (position < next_) {
    agreed_.reset();
    return absl::UnavailableError(nats_.name() + " has lost messages");
  }
  last_ = std::max(last_, position);
  const Clock::time_point deadline = Clock::now() + kFeedWait;
  for (NatsLink::Feed feed = nats_.feed(); feed.newest < position && Clock::now() < deadline;
       feed = nats_.feed()) {
    nats_.WaitForFeed(feed, kFeedWait);
  }
  return ReadThrough(position);
}

absl::Status Follower::OfferAgain() {
  const std::int64_t holding = journal_.head().sequence;
  if (!std::exchange(told_of_loss_, true)) {
    warn_(absl::StrCat(nats_.name(), " lacks entries ", agreed_->sequence() + 1, " to ", holding,
                       "; they are offered again"));
  }
  ASSIGN_OR_RETURN(Offer offer, RepackOffer(agreed_->sequence() + 1, journal_, nats_));
  offer.set_previous(agreed_->id());
  offer.set_holding(holding);
  held_until_ = Clock::now() + kHold;
  RETURN_IF_ERROR(NotePosition(offer.link(), 0));  // in case it lands just where it was, but second
  RETURN_IF_ERROR(Store(offer));
  ++offered_again_;
  return absl::OkStatus();
}

absl::Status Follower::Append(const OfferedEntry& offered) {
  RETURN_IF_ERROR(CheckLevel());
  Link link;
  link.set_lineage(lineage_);
  link.set_id(RandomMapId());
  ASSIGN_OR_RETURN(Offer offer, PackOffer(link, offered, nats_));
  for (const auto deadline = Clock::now() + kLongestRace; Clock::now() < deadline; ++races_lost_) {
    RETURN_IF_ERROR(CheckLevel());
    const std::int64_t sequence = agreed_->sequence() + 1;
    offer.mutable_link()->set_sequence(sequence);
    offer.set_previous(agreed_->id());
    RETURN_IF_ERROR(Store(offer));
    ASSIGN_OR_RETURN(const bool won, HasLink(journal_.database(), offer.link()));
    if (won) return absl::OkStatus();
    const std::int64_t head = journal_.head().sequence;
    if (head < sequence) return absl::UnavailableError(nats_.name() + " did not keep the entry");
    for (std::int64_t other = sequence; other <= head; ++other) {
      ASSIGN_OR_RETURN(const JournalEntry theirs, journal_.ReadEntry(other));
      if (MayFollow(offered.entry.what, theirs.what)) continue;
      ++races_lost_;
      return absl::AbortedError("another server changed the map meanwhile");
    }
  }
  return absl::UnavailableError("other servers keep " + nats_.name() + " too busy");
}

}  // namespace pilotage
