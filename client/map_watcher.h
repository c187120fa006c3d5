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
  // Both outlive this.
  MapWatcher(ServerChoice& servers, TileFetcher& tiles);
  ~MapWatcher();

 private:
  void Run();

  TileFetcher& tiles_;
  std::mutex mutex_;
  std::condition_variable changed_;
  bool stopping_ = false;
  Connection connection_;
  std::thread thread_;
};

}  // namespace pilotage
