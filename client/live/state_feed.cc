#include "client/live/state_feed.h"

#include <utility>

namespace pilotage {

void StateFeed::Publish(LiveState state) {
  auto shared = std::make_shared<const LiveState>(std::move(state));
  const std::lock_guard lock(mutex_);
  kept_.push_back(std::move(shared));
  if (kept_.size() > kKept) kept_.pop_front();
  ++published_;
  changed_.notify_all();
}

StateFeed::Reader::Reader(const StateFeed& feed, bool with_off_beat)
    : feed_(feed), with_off_beat_(with_off_beat) {
  const std::lock_guard lock(feed_.mutex_);
  next_ = feed_.published_;
}

std::shared_ptr<const LiveState> StateFeed::Reader::Next(std::chrono::milliseconds patience) {
  const auto deadline = std::chrono::steady_clock::now() + patience;
  std::unique_lock lock(feed_.mutex_);
  while (feed_.changed_.wait_until(lock, deadline, [this] { return feed_.published_ > next_; })) {
    if (feed_.published_ - next_ > feed_.kept_.size()) next_ = feed_.published_ - 1;
    const auto& state = feed_.kept_[feed_.kept_.size() - (feed_.published_ - next_++)];
    if (with_off_beat_ || !state->off_beat) return state;
  }
  return nullptr;
}

}  // namespace pilotage
