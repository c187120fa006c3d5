// Which server a submap is offered to next, and when.
#pragma once

#include <algorithm>
#include <chrono>
#include <cstddef>
#include <optional>
#include <vector>

#include <absl/status/status.h>

#include "client/backoff.h"

namespace pilotage {

// Each server has pauses of its own, so one that keeps failing delays no other.
class UploadRota {
 public:
  using Clock = std::chrono::steady_clock;
  // Replicated servers take no submaps while their journal elects a leader, which takes seconds.
  // So the pauses stay short for this long, unless a server says that it is overloaded.
  static constexpr std::chrono::seconds kEagerFor{30};
  static constexpr int kEagerPauseMs = 1500;

  explicit UploadRota(std::size_t servers) : seats_(servers) {}

  // The one whose pause ends first, and of equals `current`.
  std::size_t Next(std::size_t current) const {
    std::size_t next = current;
    for (std::size_t server = 0; server < seats_.size(); ++server) {
      if (due(server) < due(next)) next = server;
    }
    return next;
  }
  Clock::time_point due(std::size_t server) const { return seats_[server].due; }

  // `failure` is from a Connection::Upload() that ran from `begin` to `end`.
  void NoteFailure(std::size_t server, const absl::Status& failure, Clock::time_point begin,
                   Clock::time_point end) {
    if (!trouble_since_) trouble_since_ = end;
    const bool eager = seats_.size() > 1 && end - *trouble_since_ < kEagerFor &&
                       !absl::IsResourceExhausted(failure);
    Seat& seat = seats_[server];
    seat.due = eager ? std::max(end, begin + seat.eager.Next()) : end + seat.patient.After(failure);
  }
  void Reset() { *this = UploadRota(seats_.size()); }

 private:
  struct Seat {
    Clock::time_point due;
    Backoff eager{kEagerPauseMs};
    UploadBackoff patient;
  };

  std::vector<Seat> seats_;
  std::optional<Clock::time_point> trouble_since_;
};

}  // namespace pilotage
