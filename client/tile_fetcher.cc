#include "client/tile_fetcher.h"

#include <algorithm>
#include <utility>

#include <absl/strings/str_cat.h>

#include "client/backoff.h"
#include "core/status_macros.h"

namespace pilotage {
namespace {

// Five seconds at a carrier's top speed.
constexpr double kPrefetchM = 48;
// For another server to offer itself. A live vehicle's tiles wait meanwhile.
constexpr std::chrono::seconds kLivePatience(1);
constexpr std::chrono::seconds kReplayPatience(5);

std::vector<TileId> Joined(std::vector<TileId> ids, const std::vector<TileId>& later) {
  for (const TileId id : later) {
    if (std::find(ids.begin(), ids.end(), id) == ids.end()) ids.push_back(id);
  }
  return ids;
}

std::uint64_t VersionOf(const std::shared_ptr<const IndexedTile>& tile) {
  return tile ? tile->tile().version : 0;
}

// Whether a tile is as new as the list `map` and as the copy at hand. The tile's own version cannot
// tell, as a restore takes it back. But a tile that has changed since the list was made has a
// version above the map's, and any other has just the listed one.
bool IsCurrent(const TileAnswer& answer, std::uint64_t held, const MapInfo& map) {
  if (answer.version > map.version) return answer.version >= held;
  return answer.version == map.tile_versions.at(answer.id) && held <= map.version;
}

}  // namespace

TileFetcher::TileFetcher(ServerChoice& servers, TileCache cache, bool wait,
                         std::function<void(const std::string&)> warn)
    : servers_(servers),
      wait_(wait),
      warn_(std::move(warn)),
      cache_(std::move(cache)),
      map_(cache_.map()),
      connection_(servers, Waker(mutex_, changed_)),
      loader_([this] { RunLoader(); }),
      downloader_([this] { RunDownloader(); }) {}

TileFetcher::~TileFetcher() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
    changed_.notify_all();
  }
  connection_.Cancel();
  loader_.join();
  downloader_.join();
}

TileFetcher::Tiles TileFetcher::TilesFor(const TileRequest& request) {
  const std::vector<TileId> needed = TilesAround(request.position, request.radius_m);
  const Eigen::Vector2d ahead = request.position + kPrefetchM * request.direction.normalized();
  std::vector<TileId> on_the_way = Joined(needed, TilesAround(ahead, request.radius_m));
  std::unique_lock lock(mutex_);
  on_the_way_ = std::move(on_the_way);
  UpdateWanted();
  if (wait_) changed_.wait(lock, [&] { return IsAsGoodAsItGets(needed); });
  return SwapIn(needed);
}

std::optional<TileFetcher::Tiles> TileFetcher::Probe(const std::vector<TileId>& ids) {
  std::unique_lock lock(mutex_);
  probed_ = ids;
  UpdateWanted();
  if (wait_) changed_.wait(lock, [&] { return IsAsGoodAsItGets(ids); });
  if (!IsAsGoodAsItGets(ids)) return std::nullopt;
  return Collect(ids);
}

std::shared_ptr<const std::vector<Pole>> TileFetcher::Poles() {
  std::unique_lock lock(mutex_);
  if (!pole_slot_) {
    pole_slot_ = PoleSlot();
    changed_.notify_all();
  } else if (std::exchange(pole_slot_->outdated, false)) {
    pole_slot_->stage = std::min(pole_slot_->stage, Stage::kToConfirm);
    changed_.notify_all();
  }
  if (wait_) changed_.wait(lock, [this] { return PolesAreAsGoodAsTheyGet(); });
  NoteMapInUse();
  if (pole_slot_->poles) return pole_slot_->poles;
  return PolesAreAsGoodAsTheyGet() ? no_poles_ : nullptr;
}

void TileFetcher::Recheck() {
  const std::lock_guard lock(mutex_);
  recheck_ = true;
  changed_.notify_all();
}

void TileFetcher::Follow(MapUpdate update) {
  const std::lock_guard lock(mutex_);
  update_ = std::move(update);
  changed_.notify_all();
}

std::shared_ptr<const MapInfo> TileFetcher::map() const {
  std::unique_lock lock(mutex_);
  if (wait_) changed_.wait(lock, [this] { return link_ != Link::kUntried; });
  return map_;
}

std::shared_ptr<const MapInfo> TileFetcher::known_map() const {
  const std::lock_guard lock(mutex_);
  return map_;
}

std::string TileFetcher::map_id() const {
  const std::shared_ptr<const MapInfo> latest = map();
  const std::lock_guard lock(mutex_);
  return id_in_use_.empty() && latest ? latest->id : id_in_use_;
}

bool TileFetcher::server_is_down() const {
  const std::lock_guard lock(mutex_);
  return link_ == Link::kDown;
}

absl::Status TileFetcher::status() const {
  const std::lock_guard lock(mutex_);
  return status_;
}

void TileFetcher::UpdateWanted() {
  std::vector<TileId> ids = Joined(on_the_way_, probed_);
  if (ids == wanted_) return;
  std::map<TileId, Slot> slots;
  for (const TileId id : ids) slots[id] = std::move(slots_[id]);
  slots_ = std::move(slots);
  wanted_ = std::move(ids);
  changed_.notify_all();
}

void TileFetcher::NoteMapInUse() {
  if (!map_ || map_->id == id_in_use_) return;
  if (!id_in_use_.empty()) ++map_changes_;
  id_in_use_ = map_->id;
  in_use_.clear();
  version_in_use_ = 0;
}

TileFetcher::Tiles TileFetcher::Collect(const std::vector<TileId>& ids) {
  NoteMapInUse();
  Tiles tiles;
  for (const TileId id : ids) {
    const Slot& slot = slots_.at(id);
    status_.Update(slot.fault);
    if (slot.tile) tiles.push_back(slot.tile);
  }
  return tiles;
}

// A tile that the server cannot deliver holds up nothing. One that is ahead of the list does, as
// the rest of its change is not yet known.
bool TileFetcher::IsUpToDate(TileId id) const {
  const auto listed = map_->tile_versions.find(id);
  const Slot& slot = slots_.at(id);
  return listed == map_->tile_versions.end() || VersionOf(slot.tile) == listed->second ||
         !slot.fault.ok();
}

TileFetcher::Tiles TileFetcher::SwapIn(const std::vector<TileId>& ids) {
  NoteMapInUse();
  if (!map_) return {};
  bool complete = true;
  bool hold = false;
  for (const TileId id : ids) {
    if (IsUpToDate(id)) continue;
    complete = false;
    hold = hold || in_use_.contains(id);
  }
  Tiles tiles;
  for (const TileId id : ids) {
    const Slot& slot = slots_.at(id);
    status_.Update(slot.fault);
    const auto used = in_use_.find(id);
    const auto& tile = hold && used != in_use_.end() ? used->second : slot.tile;
    if (tile) tiles.push_back(tile);
  }
  in_use_.clear();
  for (const auto& tile : tiles) in_use_[tile->tile().id] = tile;
  if (complete) version_in_use_ = map_->version;
  return tiles;
}

std::vector<TileQuery> TileFetcher::WantedAt(Stage stage, std::size_t limit) const {
  std::vector<TileQuery> queries;
  for (const TileId id : wanted_) {
    if (!map_ || queries.size() == limit) break;
    const Slot& slot = slots_.at(id);
    if (slot.stage == stage && map_->tile_versions.contains(id)) {
      queries.push_back({id, VersionOf(slot.tile)});
    }
  }
  return queries;
}

bool TileFetcher::PolesAreAt(Stage stage) const {
  return map_ && pole_slot_ && pole_slot_->stage == stage;
}

bool TileFetcher::HasWorkAt(Stage stage) const {
  return PolesAreAt(stage) || !WantedAt(stage, 1).empty();
}

TileFetcher::Stage TileFetcher::BestStage() const {
  return link_ == Link::kUp ? Stage::kSettled : Stage::kToConfirm;
}

bool TileFetcher::IsAsGoodAsItGets(const std::vector<TileId>& ids) const {
  if (link_ == Link::kUntried) return false;
  return !map_ || std::all_of(ids.begin(), ids.end(), [&](TileId id) {
    return slots_.at(id).stage >= BestStage() || !map_->tile_versions.contains(id);
  });
}

bool TileFetcher::PolesAreAsGoodAsTheyGet() const {
  return link_ != Link::kUntried && (!map_ || pole_slot_->stage >= BestStage());
}

void TileFetcher::RunLoader() {
  while (true) {
    std::unique_lock lock(mutex_);
    changed_.wait(lock, [this] { return stopping_ || HasWorkAt(Stage::kToLoad); });
    if (stopping_) return;
    const bool tiles_wait = !WantedAt(Stage::kToLoad, 1).empty();
    lock.unlock();
    tiles_wait ? LoadNext() : LoadPoles();
  }
}

void TileFetcher::LoadNext() {
  const std::lock_guard cache_lock(cache_mutex_);
  std::unique_lock lock(mutex_);
  const std::vector<TileQuery> next = WantedAt(Stage::kToLoad, 1);
  if (next.empty()) return;
  lock.unlock();

  std::shared_ptr<const IndexedTile> indexed;
  if (absl::StatusOr<Tile> tile = cache_.Get(next[0].id); tile.ok()) {
    indexed = std::make_shared<const IndexedTile>(*std::move(tile));
    servers_.Hold(cache_.map()->id, VersionOf(indexed));
    ++from_cache_;
  } else if (!absl::IsNotFound(tile.status())) {
    warn_(absl::StrCat(tile.status().message(), "; it will be fetched again"));
  }

  lock.lock();
  const auto slot = slots_.find(next[0].id);
  if (slot == slots_.end() || slot->second.stage != Stage::kToLoad) return;
  slot->second = {Stage::kToConfirm, std::move(indexed), {}};
  changed_.notify_all();
}

void TileFetcher::LoadPoles() {
  const std::lock_guard cache_lock(cache_mutex_);
  PoleSlot loaded = {Stage::kToConfirm, nullptr};
  if (absl::StatusOr<VersionedPoles> poles = cache_.GetPoles(); poles.ok()) {
    loaded.poles = std::make_shared<const std::vector<Pole>>(std::move(poles->poles));
    if (poles->map_version == cache_.map()->version) loaded.stage = Stage::kSettled;
  } else if (!absl::IsNotFound(poles.status())) {
    warn_(absl::StrCat(poles.status().message(), "; it will be fetched again"));
  }
  const std::lock_guard lock(mutex_);
  pole_slot_ = std::move(loaded);
  changed_.notify_all();
}

void TileFetcher::RunDownloader() {
  if (const auto cached = known_map()) servers_.Hold(cached->id, cached->version);
  ServerChoice::Line& line = connection_.line();
  Backoff backoff;
  std::size_t servers_tried = 1;  // since the last success
  std::unique_lock lock(mutex_);
  while (true) {
    changed_.wait(
        lock, [this] { return stopping_ || recheck_ || update_ || HasWorkAt(Stage::kToConfirm); });
    if (stopping_) return;
    const bool recheck = std::exchange(recheck_, false);
    lock.unlock();
    const std::uint64_t turn = servers_.turn();
    const auto moved = [&] { return servers_.turn() != turn; };
    const absl::Status result = Download(recheck || line.moved());
    if (!result.ok()) line.AwaitVerdict();
    // The server may list its tiles and yet fail to send them.
    if (!result.ok() && recheck && !moved() && servers_tried < servers_.size() &&
        servers_.outage().empty() &&
        line.Leave(std::string(result.message()), wait_ ? kReplayPatience : kLivePatience)) {
      ++servers_tried;
    }
    // A failure on an old connection may be no more than a restart: try a new one before judging.
    const bool judged = result.ok() || (recheck && !moved());
    if (judged) NoteLink(result);
    lock.lock();
    if (result.ok()) {
      backoff.Reset();
      servers_tried = 1;
      continue;
    }
    recheck_ = true;
    update_.reset();
    // An update shows that the server is back.
    if (judged) {
      changed_.wait_for(lock, backoff.Next(), [&] { return stopping_ || update_ || moved(); });
    }
    if (moved()) backoff.Reset();
  }
}

// The link counts as up only after all of these, so that a server that lists tiles but never sends
// them stalls a replay just once.
absl::Status TileFetcher::Download(bool recheck) {
  if (recheck) RETURN_IF_ERROR(AdoptServerMap());
  RETURN_IF_ERROR(AdoptUpdate());
  RETURN_IF_ERROR(ConfirmNext());
  return FetchPoles();
}

absl::Status TileFetcher::AdoptServerMap() {
  ASSIGN_OR_RETURN(MapInfo info, connection_.GetMap());
  if (connection_.line().NoteMap(info)) return StayAhead(info.version);
  Adopt(std::make_shared<const MapInfo>(std::move(info)));
  return absl::OkStatus();
}

// Fails if the vehicle has moved instead.
absl::Status TileFetcher::StayAhead(std::uint64_t served) {
  if (ahead_) return absl::OkStatus();
  ServerChoice::Line& line = connection_.line();
  const std::string lag =
      absl::StrCat("server ", FormatHostPort(line.endpoint().address), " has version ", served,
                   " of the map, and the vehicle has version ", servers_.held_version());
  if (line.Leave(lag, wait_ ? kReplayPatience : kLivePatience) || line.moved()) {
    return absl::AbortedError(lag);
  }
  ahead_ = true;
  warn_(absl::StrCat(lag,
                     "; no server that answers has caught up, so the vehicle keeps its version, "
                     "and takes only the tiles that are the same in both"));
  return absl::OkStatus();
}

absl::Status TileFetcher::AdoptUpdate() {
  std::unique_lock lock(mutex_);
  const std::optional<MapUpdate> update = std::exchange(update_, std::nullopt);
  const std::shared_ptr<const MapInfo> old = map_;
  lock.unlock();
  if (!update) return absl::OkStatus();
  if (!old || old->id != update->map_id || ahead_) return AdoptServerMap();
  if (old->version == update->version) return absl::OkStatus();
  if (old->version != update->from_version) return AdoptServerMap();
  const auto map = std::make_shared<MapInfo>(*old);
  map->version = update->version;
  for (const auto& [id, version] : update->changed) {
    map->tile_versions[id] = version;
    if (version == 0) map->tile_versions.erase(id);
  }
  Adopt(map);
  return absl::OkStatus();
}

void TileFetcher::Adopt(const std::shared_ptr<const MapInfo>& map) {
  const std::lock_guard cache_lock(cache_mutex_);
  const std::shared_ptr<const MapInfo> old = cache_.map();
  const bool same_map = old && old->id == map->id;
  if (old && !same_map) {
    warn_(absl::StrCat("the server has another map (", map->id, ") than the cached one (", old->id,
                       "), whose tiles are dropped"));
  }
  NoteCacheWrite(cache_.SetMap(map));
  servers_.Hold(map->id, map->version);
  const bool was_ahead = std::exchange(ahead_, false);

  const std::lock_guard lock(mutex_);
  map_ = map;
  for (auto& [id, slot] : slots_) {
    const auto listed = map->tile_versions.find(id);
    if (!same_map || listed == map->tile_versions.end()) {
      slot = {};
    } else if (slot.stage == Stage::kSettled && VersionOf(slot.tile) != listed->second) {
      slot.stage = Stage::kToConfirm;
    }
  }
  if (pole_slot_ && !same_map) {
    pole_slot_ = PoleSlot();
  } else if (pole_slot_ && (old->version != map->version || was_ahead)) {
    pole_slot_->outdated = true;
  } else if (PolesAreAt(Stage::kSettled) && !pole_slot_->poles) {
    pole_slot_->stage = Stage::kToConfirm;  // the map may have been restored
  }
  changed_.notify_all();
}

absl::Status TileFetcher::ConfirmNext() {
  std::unique_lock lock(mutex_);
  const std::vector<TileQuery> queries = WantedAt(Stage::kToConfirm, Connection::kTilesPerCall);
  if (queries.empty()) return absl::OkStatus();
  const std::shared_ptr<const MapInfo> map = map_;
  lock.unlock();
  std::vector<TileId> stale;
  auto query = queries.begin();
  RETURN_IF_ERROR(connection_.GetTiles(map->id, queries, [&](const TileAnswer& answer) {
    const std::uint64_t held = (query++)->held_version;
    if (servers_.size() > 1 && !IsCurrent(answer, held, *map)) return stale.push_back(answer.id);
    servers_.Hold(map->id, answer.version);
    Accept(answer);
  }));
  return stale.empty() ? absl::OkStatus() : PassOver(stale, *map);
}

// The server lags or has been restored, and only the version of its map tells which. Tiles that are
// settled here are asked for again by the next Adopt().
absl::Status TileFetcher::PassOver(const std::vector<TileId>& ids, const MapInfo& asked_with) {
  if (!ahead_) RETURN_IF_ERROR(AdoptServerMap());
  const std::lock_guard lock(mutex_);
  if (!ahead_) {
    if (map_->id != asked_with.id || map_->version != asked_with.version) return absl::OkStatus();
    return absl::AbortedError(
        absl::StrCat("server ", FormatHostPort(connection_.line().endpoint().address),
                     " sent another version of ", TileName(ids.front()), " than it lists"));
  }
  for (const TileId id : ids) {
    const auto slot = slots_.find(id);
    if (slot == slots_.end() || slot->second.stage != Stage::kToConfirm) continue;
    slot->second.stage = Stage::kSettled;
  }
  changed_.notify_all();
  return absl::OkStatus();
}

void TileFetcher::Accept(const TileAnswer& answer) {
  using State = TileAnswer::State;
  Slot settled = {Stage::kSettled, nullptr, {}};
  if (answer.state == State::kSent || answer.state == State::kDamaged) {
    if (absl::StatusOr<Tile> tile = connection_.Decode(answer); tile.ok()) {
      settled.tile = std::make_shared<const IndexedTile>(*std::move(tile));
      ++downloaded_;
      const std::lock_guard cache_lock(cache_mutex_);
      NoteCacheWrite(cache_.Put(answer.id, answer.encoded));
    } else {
      settled.fault = tile.status();
      if (warned_tiles_.insert(answer.id).second) warn_(std::string(settled.fault.message()));
    }
  }

  const std::lock_guard lock(mutex_);
  const auto found = slots_.find(answer.id);
  if (found == slots_.end()) return;
  Slot& slot = found->second;
  // The slot may have been dropped and wanted again since it was asked about.
  if (answer.state == State::kUnchanged && VersionOf(slot.tile) != answer.version) return;
  if (!settled.tile && answer.state != State::kAbsent) settled.tile = slot.tile;
  slot = std::move(settled);
  changed_.notify_all();
}

absl::Status TileFetcher::FetchPoles() {
  std::unique_lock lock(mutex_);
  if (!PolesAreAt(Stage::kToConfirm) || !WantedAt(Stage::kToConfirm, 1).empty()) {
    return absl::OkStatus();
  }
  // The server has only an older index.
  if (ahead_) {
    pole_slot_->stage = Stage::kSettled;
    changed_.notify_all();
    return absl::OkStatus();
  }
  const std::shared_ptr<const MapInfo> map = map_;
  lock.unlock();

  const absl::StatusOr<std::string> encoded = connection_.GetPoles(*map);
  if (!encoded.ok() && !absl::IsDataLoss(encoded.status())) return encoded.status();
  absl::StatusOr<std::vector<Pole>> poles =
      encoded.ok() ? connection_.Decode(*map, *encoded) : encoded.status();
  PoleSlot settled = {Stage::kSettled, nullptr};
  if (poles.ok()) {
    settled.poles = std::make_shared<const std::vector<Pole>>(*std::move(poles));
    const std::lock_guard cache_lock(cache_mutex_);
    NoteCacheWrite(cache_.PutPoles(*encoded));
  } else if (!std::exchange(warned_of_poles_, true)) {
    warn_(
        absl::StrCat(poles.status().message(), "; the vehicle cannot search the map by its poles"));
  }

  lock.lock();
  if (!settled.poles) settled.poles = pole_slot_->poles;
  pole_slot_ = std::move(settled);
  changed_.notify_all();
  return absl::OkStatus();
}

void TileFetcher::NoteCacheWrite(const absl::Status& result) {
  if (!result.ok() && !std::exchange(cache_is_failing_, true)) {
    warn_(absl::StrCat(result.message(), "; tiles that are not cached will need the server"));
  }
}

void TileFetcher::NoteLink(const absl::Status& result) {
  std::unique_lock lock(mutex_);
  if (!result.ok() && link_ != Link::kDown && !stopping_) {
    const char* outlook = map_ ? "; running on cached tiles until it is back"
                               : "; no map is cached, so there is none until it is back";
    lock.unlock();
    const std::string outage = servers_.outage();
    warn_(absl::StrCat(outage.empty() ? result.message() : outage, outlook));
    lock.lock();
  }
  link_ = result.ok() ? Link::kUp : Link::kDown;
  changed_.notify_all();
}

}  // namespace pilotage
