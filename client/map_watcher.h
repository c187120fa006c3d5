// Tells a TileFetcher of each new version of the map, from a thread of its own.
#pragma once

#include <condition_variable>
#include <mutex>
#include <thread>

#include "client/connection.h"
#include "client/tile_fetcher.h"

namespace pilotage {

class MapWatcher {
 public:
  // `tiles` outlives this.
  MapWatcher(const Endpoint& server, TileFetcher& tiles);
  ~MapWatcher();

 private:
  void Run();

  Connection connection_;
  TileFetcher& tiles_;
  std::mutex mutex_;
  std::condition_variable changed_;
  bool stopping_ = false;
  std::thread thread_;
};

}  // namespace pilotage
