// Keeps what a vehicle needs of the map in memory, from its cache and from the server. In order of
// urgency: the tiles around it, those ahead, those of the last probe, and the pole index.
#pragma once

#include <atomic>
#include <condition_variable>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <set>
#include <string>
#include <thread>
#include <vector>

#include <absl/status/status.h>

#include "client/connection.h"
#include "client/tile_source.h"
#include "storage/tile_cache.h"

namespace pilotage {

// One thread loads each wanted tile from the cache, and another then has the server confirm or
// replace it. So a network that hangs never holds up a cached tile.
class TileFetcher {
 public:
  using Tiles = std::vector<std::shared_ptr<const IndexedTile>>;

  // With `wait`, the next three and map() wait for the disk, and for the server unless it is down.
  // `servers` outlives this. If they are several, no older version or tile is taken from any.
  TileFetcher(ServerChoice& servers, TileCache cache, bool wait,
              std::function<void(const std::string&)> warn);
  ~TileFetcher();

  // When the map gets a new version, the tiles that were given last time stay as they were until
  // all their successors are here.
  Tiles TilesFor(const TileRequest& request);
  // These two give nothing while the answer is on its way.
  std::optional<Tiles> Probe(const std::vector<TileId>& ids);
  std::shared_ptr<const std::vector<Pole>> Poles();
  // Asks the server for its map again, as it may have gone away or restarted.
  void Recheck();
  // Moves on to the version that the server has announced.
  void Follow(MapUpdate update);

  std::shared_ptr<const MapInfo> map() const;
  // The same, but it never waits.
  std::shared_ptr<const MapInfo> known_map() const;
  // Of the map that tiles or poles were last given from, or else of map(), or empty.
  std::string map_id() const;
  // How often they were given from another map than the time before.
  int map_changes() const { return map_changes_; }
  // The last version of the map of which TilesFor() gave every tile asked for, or 0.
  std::uint64_t version_in_use() const { return version_in_use_; }
  bool server_is_down() const;
  // Names the first tile that was needed and that the server could not deliver.
  absl::Status status() const;
  std::uint64_t downloaded() const { return downloaded_; }
  std::uint64_t from_cache() const { return from_cache_; }

 private:
  enum class Link : std::uint8_t { kUntried, kUp, kDown };
  // Each slot goes through these in turn.
  enum class Stage : std::uint8_t { kToLoad, kToConfirm, kSettled };
  struct Slot {
    Stage stage = Stage::kToLoad;
    std::shared_ptr<const IndexedTile> tile;
    absl::Status fault;
  };

  struct PoleSlot {
    Stage stage = Stage::kToLoad;
    std::shared_ptr<const std::vector<Pole>> poles;  // null if the server could not deliver them
    bool outdated = false;  // and so to be fetched again at the next call of Poles()
  };

  // These need `mutex_`.
  void UpdateWanted();
  void NoteMapInUse();
  Tiles Collect(const std::vector<TileId>& ids);
  bool IsUpToDate(TileId id) const;
  Tiles SwapIn(const std::vector<TileId>& ids);
  std::vector<TileQuery> WantedAt(Stage stage, std::size_t limit) const;
  bool PolesAreAt(Stage stage) const;
  bool HasWorkAt(Stage stage) const;
  Stage BestStage() const;
  bool IsAsGoodAsItGets(const std::vector<TileId>& ids) const;
  bool PolesAreAsGoodAsTheyGet() const;

  void RunLoader();
  void LoadNext();
  void LoadPoles();

  void RunDownloader();
  absl::Status Download(bool recheck);
  absl::Status AdoptServerMap();
  absl::Status StayAhead(std::uint64_t served);
  absl::Status AdoptUpdate();
  void Adopt(const std::shared_ptr<const MapInfo>& map);
  absl::Status ConfirmNext();
  absl::Status PassOver(const std::vector<TileId>& ids, const MapInfo& asked_with);
  void Accept(const TileAnswer& answer);
  absl::Status FetchPoles();
  void NoteCacheWrite(const absl::Status& result);
  void NoteLink(const absl::Status& result);

  ServerChoice& servers_;
  const bool wait_;
  const std::function<void(const std::string&)> warn_;
  const std::shared_ptr<const std::vector<Pole>> no_poles_ =
      std::make_shared<const std::vector<Pole>>();
  std::atomic<std::uint64_t> downloaded_ = 0;
  std::atomic<std::uint64_t> from_cache_ = 0;
  std::atomic<int> map_changes_ = 0;
  std::atomic<std::uint64_t> version_in_use_ = 0;

  // The downloader's own.
  bool ahead_ = false;  // of the server, and of every other that answers
  std::set<TileId> warned_tiles_;
  bool warned_of_poles_ = false;
  bool cache_is_failing_ = false;

  std::mutex cache_mutex_;  // taken before `mutex_`; the map changes only under both
  TileCache cache_;

  mutable std::mutex mutex_;  // never held during input, output or decoding
  mutable std::condition_variable changed_;
  std::shared_ptr<const MapInfo> map_;
  std::optional<MapUpdate>
      update_;  // only the newest: a gap is closed by asking for the whole list
  std::string id_in_use_;
  std::map<TileId, std::shared_ptr<const IndexedTile>> in_use_;  // what TilesFor() gave last
  std::vector<TileId> on_the_way_;                               // around and ahead
  std::vector<TileId> probed_;
  std::vector<TileId> wanted_;  // both of those, the most urgent first
  std::map<TileId, Slot> slots_;
  std::optional<PoleSlot> pole_slot_;  // from the first call of Poles()
  Link link_ = Link::kUntried;
  absl::Status status_;
  bool recheck_ = true;
  bool stopping_ = false;

  Connection connection_;  // the downloader's
  std::thread loader_;
  std::thread downloader_;
};

}  // namespace pilotage
