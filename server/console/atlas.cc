#include "server/console/atlas.h"

#include <algorithm>
#include <utility>
#include <vector>

namespace pilotage::console {
namespace {

// Above level 0, a square kilometre has about 350.
constexpr std::size_t kMaxKept = 512;
constexpr std::size_t kSampledTiles = 24;
// Paint covers about a hundredth of a yard.
constexpr double kShareBelowWhite = 0.997;
// So that ground without paint stays dark.
constexpr float kLeastWhiteOverMedian = 4;

float SampleWhite(const MapStore& map) {
  const std::size_t stride = map.info().tile_versions.size() / kSampledTiles + 1;
  std::vector<float> intensities;
  std::size_t index = 0;
  for (const auto& [id, version] : map.info().tile_versions) {
    if (index++ % stride != 0) continue;
    const absl::StatusOr<Tile> tile = map.Read(id);
    if (!tile.ok()) continue;
    for (const GroundCell& cell : tile->ground) {
      if (cell.count == 0 || cell.intensity == 0) continue;
      intensities.push_back(static_cast<float>(cell.intensity) * tile->ground_intensity_step);
    }
  }
  if (intensities.empty()) return 1;
  const auto quantile = [&](double share) {
    const auto rank = static_cast<std::ptrdiff_t>(share * static_cast<double>(intensities.size()));
    std::nth_element(intensities.begin(), intensities.begin() + rank, intensities.end());
    return intensities[rank];
  };
  const float white = std::max(quantile(kShareBelowWhite), kLeastWhiteOverMedian * quantile(0.5));
  return white > 0 ? white : 1;
}

}  // namespace

std::uint64_t EditionOf(const MapInfo& map, Sheet sheet) {
  const int side = 1 << sheet.level;
  std::uint64_t sum = 0;
  for (int x = sheet.x * side; x < (sheet.x + 1) * side; ++x) {
    const auto end = map.tile_versions.lower_bound({x, (sheet.y + 1) * side});
    for (auto tile = map.tile_versions.lower_bound({x, sheet.y * side}); tile != end; ++tile) {
      sum += tile->second;
    }
  }
  return sum;
}

std::shared_ptr<const Picture> Atlas::Draw(const MapStore& map, Sheet sheet) {
  const std::uint64_t edition = EditionOf(map.info(), sheet);
  if (edition == 0) return std::make_shared<Picture>(kTilePx, kTilePx);
  // These are three in four of all, and the quickest to draw, so they are not kept.
  if (sheet.level == 0) {
    const absl::StatusOr<Tile> tile = map.Read({sheet.x, sheet.y});
    return std::make_shared<Picture>(tile.ok() ? DrawTile(*tile, White(map)) : DrawDamagedTile());
  }
  if (auto kept = Find(sheet, edition)) return kept;
  auto picture = std::make_shared<Picture>(kTilePx, kTilePx);
  for (const int east : {0, 1}) {
    for (const int north : {0, 1}) {
      const Sheet quarter = {sheet.level - 1, 2 * sheet.x + east, 2 * sheet.y + north};
      Paste(Halve(*Draw(map, quarter)), east * kTilePx / 2, north * kTilePx / 2, *picture);
    }
  }
  Keep(sheet, edition, picture);
  return picture;
}

Picture Atlas::DrawChange(const MapStore& map, const TilePair& pair, Window window) {
  Picture before(window.side * kPxPerM, window.side * kPxPerM);
  Picture after = before;
  const TileId first = TileAt(window.box().min());
  const TileId last = TileAt(window.box().max());
  for (TileId id = first; id.x <= last.x; ++id.x) {
    for (id.y = first.y; id.y <= last.y; ++id.y) {
      const int x = id.x * kTilePx - window.x * kPxPerM;
      const int y = id.y * kTilePx - window.y * kPxPerM;
      if (!pair.after.contains(id)) {
        const std::shared_ptr<const Picture> same = Draw(map, {0, id.x, id.y});
        Paste(*same, x, y, before);
        Paste(*same, x, y, after);
        continue;
      }
      Paste(DrawTile(pair.after.at(id), White(map)), x, y, after);
      if (pair.before.contains(id)) Paste(DrawTile(pair.before.at(id), White(map)), x, y, before);
    }
  }
  return Compare(before, after);
}

float Atlas::White(const MapStore& map) {
  std::call_once(sampled_, [&] { white_ = SampleWhite(map); });
  return white_;
}

std::shared_ptr<const Picture> Atlas::Find(Sheet sheet, std::uint64_t edition) {
  const std::lock_guard lock(mutex_);
  const auto kept = kept_.find(sheet);
  if (kept == kept_.end() || kept->second.edition != edition) return nullptr;
  kept->second.last_use = ++uses_;
  return kept->second.picture;
}

void Atlas::Keep(Sheet sheet, std::uint64_t edition, std::shared_ptr<const Picture> picture) {
  const std::lock_guard lock(mutex_);
  kept_[sheet] = {std::move(picture), edition, ++uses_};
  if (kept_.size() <= kMaxKept) return;
  // A sheet takes four times as long to draw again as one of the level below.
  kept_.erase(std::ranges::min_element(kept_, {}, [](const auto& kept) {
    return std::pair(kept.first.level > 2, kept.second.last_use);
  }));
}

}  // namespace pilotage::console
