// A MapService over real gRPC that a test can stop in the middle of a push or an upload.
#pragma once

#include <cstdint>
#include <deque>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "client/connection.h"
#include "core/map/tile.h"

namespace pilotage {

class StandInServer {
 public:
  struct Upload {
    Parcel parcel;
    std::optional<TimeNs> sent;
    bool same_clock = false;
  };

  // What it is to do, and what it has seen.
  struct Script {
    bool released = false;           // and so without WatchTiles and UploadSubmaps
    bool catching_up = false;        // GetMap gives UNAVAILABLE
    bool no_quorum = false;          // so does an upload that gets no answer
    std::optional<TileId> withheld;  // its answer waits until this is unset
    // For the next uploads; nothing ends the stream unanswered. Later ones are counted.
    std::deque<std::optional<SubmapAnswer>> answers;

    std::vector<Upload> uploads;
    std::vector<std::optional<TimeNs>> poses_sent;
    std::vector<TileId> tiles_sent;
    int lists_sent = 0;
    int poles_sent = 0;
    int watchers = 0;
  };

  // On a free loopback port, with no tiles.
  StandInServer();
  ~StandInServer();

  const std::string& address() const;
  // A new version in which these tiles are replaced or added.
  void Publish(std::vector<Tile> tiles);
  // Gives the map a new id.
  void Rename();
  MapInfo map() const;

  void Change(const std::function<void(Script&)>& change);
  Script script() const;

 private:
  class Service;
  std::unique_ptr<Service> service_;
};

}  // namespace pilotage
