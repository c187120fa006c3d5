// The calls of MapService on plain values. Each blocks, and each has a deadline.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include <absl/status/status.h>
#include <absl/status/statusor.h>

#include "core/localizer/estimate.h"
#include "core/map/pole.h"
#include "proto/names.h"
#include "storage/map_info.h"

namespace pilotage {

struct TileQuery {
  TileId id;
  std::uint64_t held_version = 0;  // 0 for none
};

struct TileAnswer {
  enum class State : std::uint8_t { kSent, kUnchanged, kAbsent, kDamaged };

  TileId id;
  State state = State::kAbsent;
  std::uint64_t version = 0;
  std::string encoded;
};

// For one thread, apart from Cancel(). After a failure the next call connects afresh, at once, so
// pacing is up to the caller. Errors name the server.
class Connection {
 public:
  // As many tiles as one deadline is meant for.
  static constexpr std::size_t kTilesPerCall = 8;

  explicit Connection(const HostPort& server);
  ~Connection();

  absl::StatusOr<MapInfo> GetMap();
  // Visits each answer as it arrives. FailedPrecondition if the server has another map.
  absl::Status GetTiles(const std::string& map_id, std::span<const TileQuery> queries,
                        const std::function<void(TileAnswer)>& visit);
  // The tile in an answer that is neither kUnchanged nor kAbsent, or what is wrong with it.
  absl::StatusOr<Tile> Decode(const TileAnswer& answer) const;

  // The bytes that DecodePoleIndex() takes. DataLoss if the server cannot read them, and
  // FailedPrecondition if it has another map or version.
  absl::StatusOr<std::string> GetPoles(const MapInfo& map);
  absl::StatusOr<std::vector<Pole>> Decode(const MapInfo& map, const std::string& poles) const;

  // Returns once acknowledged. The stream stays open until EndPoses(), which has to come before a
  // call of another kind.
  absl::Status SendPoses(const std::string& vehicle, bool replay, std::span<const Estimate> poses);
  void EndPoses();

  // Ends the call in progress, and fails all later ones.
  void Cancel();

 private:
  class Channel;
  std::unique_ptr<Channel> channel_;
};

}  // namespace pilotage
