// Keeps a journal level with the stream, in both directions: it folds the entries that the stream
// has, and offers again those that the stream has lost.
//
// The stream alone decides the order. Each offer names the entry that it follows, and of the offers
// that follow one entry, every server takes the first. So nothing rests on the stream's own
// numbering, which a loss can reuse, or on its window for duplicates.
#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>

#include <absl/status/statusor.h>

#include "server/replica/offers.h"

namespace pilotage {

// For the thread whose turn it is to write. A call gives OutOfRange if the stream does not lead on
// from this journal, so that only a snapshot helps.
class Follower {
 public:
  using Clock = std::chrono::steady_clock;

  // The references outlive this.
  Follower(Journal& journal, NatsLink& nats, std::function<void(const std::string&)> warn)
      : journal_(journal), nats_(nats), warn_(std::move(warn)) {}

  // Does a bounded share. `probe` asks the stream even if the feed has been silent.
  absl::Status Follow(bool probe);
  bool is_anchored() const { return agreed_.has_value(); }
  // Messages of the stream.
  std::uint64_t unread() const;
  // What Follow() has left to do: those messages, and the entries to offer again.
  std::uint64_t lag() const;
  // Unavailable unless an entry may be offered now.
  absl::Status CheckLevel() const;
  // Returns once the entry is in the stream, and folded and synced here. Aborted if another came
  // first that it may not follow. After other errors it may be folded later all the same.
  absl::Status Append(const OfferedEntry& offered);

  // A link that some server has built on, and that has stayed unknown here for a while. It is given
  // a few times, further and further apart.
  absl::StatusOr<std::optional<Link>> TakeStranger();
  // For after the journal has been replaced.
  void Reset();

  std::uint64_t races_lost() const { return races_lost_; }
  std::uint64_t offered_again() const { return offered_again_; }

 private:
  absl::StatusOr<std::optional<Offer>> Parse(const NatsLink::Stored& stored) const;
  absl::StatusOr<std::optional<Offer>> OfferAt(std::uint64_t position) const;

  absl::Status Probe();
  absl::Status Anchor();
  absl::StatusOr<bool> AnchorAt(std::uint64_t position, std::uint64_t first);
  absl::Status NotePosition(Link link, std::uint64_t position);
  bool HasWaitedForParts(std::uint64_t position);
  absl::Status BeginStream(const Link& head);
  absl::Status ReadThrough(std::uint64_t last);
  absl::Status PassOverGap();
  absl::Status Take(const Offer& offer, std::uint64_t position);
  absl::Status Extend(const Offer& offer, const Link& link);
  absl::Status Store(const Offer& offer);
  absl::Status OfferAgain();
  absl::Status Adrift(const std::string& why);

  Journal& journal_;
  NatsLink& nats_;
  const std::function<void(const std::string&)> warn_;

  // The newest of the journal's entries that the stream is known to have in its place.
  std::optional<Link> agreed_;
  std::string lineage_;
  std::uint64_t epoch_ = 0;  // of the feed, when `agreed_` was found
  std::uint64_t next_ = 0;   // the position to read
  std::uint64_t last_ = 0;   // the stream reaches at least this far
  // Nothing new is offered before this, as another server may hold entries that the stream lacks.
  Clock::time_point held_until_;
  std::uint64_t outages_ = 0;  // of the feed, that have led to such a wait
  struct Stranger {
    Link link;
    Clock::time_point due;
    int times_given = 0;
  };
  std::optional<Stranger> stranger_;
  std::uint64_t lacking_parts_ = 0;  // the position of an offer
  Clock::time_point lacking_since_;
  bool told_of_loss_ = false;
  std::uint64_t races_lost_ = 0;
  std::uint64_t offered_again_ = 0;
};

}  // namespace pilotage
