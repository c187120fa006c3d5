// Pictures of a served map, at every scale.
#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <mutex>

#include "server/console/picture.h"
#include "server/keeper/map_keeper.h"

namespace pilotage::console {

inline constexpr int kTopLevel = 5;

// A square of 2^level tiles a side, whose first is (x, y) times that. Its picture has kTilePx.
struct Sheet {
  int level = 0;
  int x = 0;
  int y = 0;

  friend auto operator<=>(const Sheet&, const Sheet&) = default;
};

// A square with this south-west corner, in metres.
struct Window {
  int x = 0;
  int y = 0;
  int side = 0;

  Eigen::AlignedBox2d box() const {
    return {Eigen::Vector2d(x, y), Eigen::Vector2d(x + side, y + side)};
  }
};

// The sum of the versions of its tiles, or 0 without any. While a server runs, it rises with each
// change of the sheet.
std::uint64_t EditionOf(const MapInfo& map, Sheet sheet);

// For the versions of one map. Safe to use from several threads. It keeps at most 32 MiB.
class Atlas {
 public:
  std::shared_ptr<const Picture> Draw(const MapStore& map, Sheet sheet);
  // Before and after, side by side. The tiles that `pair` lacks are as `map` has them.
  Picture DrawChange(const MapStore& map, const TilePair& pair, Window window);

 private:
  struct Kept {
    std::shared_ptr<const Picture> picture;
    std::uint64_t edition = 0;
    std::uint64_t last_use = 0;
  };

  float White(const MapStore& map);
  std::shared_ptr<const Picture> Find(Sheet sheet, std::uint64_t edition);
  void Keep(Sheet sheet, std::uint64_t edition, std::shared_ptr<const Picture> picture);

  std::once_flag sampled_;
  float white_ = 1;

  std::mutex mutex_;  // for the following
  std::map<Sheet, Kept> kept_;
  std::uint64_t uses_ = 0;
};

}  // namespace pilotage::console
