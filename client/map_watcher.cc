#include "client/map_watcher.h"

#include <utility>

#include "client/backoff.h"

namespace pilotage {

MapWatcher::MapWatcher(ServerChoice& servers, TileFetcher& tiles)
    : tiles_(tiles), connection_(servers, Waker(mutex_, changed_)), thread_([this] { Run(); }) {}

MapWatcher::~MapWatcher() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
    changed_.notify_all();
  }
  connection_.Cancel();
  thread_.join();
}

// A server that cannot push is asked again like one that is down, as it may be upgraded.
void MapWatcher::Run() {
  Backoff backoff;
  while (true) {
    bool heard = false;
    const auto follow = [&](MapUpdate update) {
      // The server may have been restored from a backup since the last stream, and then the
      // versions of its tiles do not all rise. So only the whole list can be trusted.
      if (!std::exchange(heard, true)) update.from_version = 0;
      tiles_.Follow(std::move(update));
    };
    // An outage is the fetcher's to confirm and to announce.
    connection_.WatchMap(tiles_.known_map().get(), follow).IgnoreError();
    std::unique_lock lock(mutex_);
    if (heard && !stopping_) {
      backoff.Reset();
      tiles_.Recheck();
    }
    const ServerChoice::Line& line = connection_.line();
    changed_.wait_for(lock, backoff.Next(), [&] { return stopping_ || line.moved(); });
    if (stopping_) return;
    if (line.moved()) backoff.Reset();
  }
}

}  // namespace pilotage
