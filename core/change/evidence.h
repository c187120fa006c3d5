// What one submap says for and against change, in integers: this is what the journal keeps.
#pragma once

#include <compare>
#include <cstdint>
#include <string>
#include <vector>

#include "core/map/tile.h"

namespace pilotage::change {

enum class Kind : std::uint8_t { kAppeared = 0, kVanished = 1, kGround = 2 };

// A question about one voxel's cell. For kGround it is about the 4 by 4 raster cells under a
// column of voxels, and z is 0.
struct CellKey {
  Kind kind = Kind::kAppeared;
  VoxelCell cell;

  friend auto operator<=>(const CellKey&, const CellKey&) = default;
};

// Log-odds are natural logarithms, in these steps.
using LogOdds = std::int16_t;
inline constexpr int kLogOddsUnit = 256;

inline constexpr int kSampleStepsPerM = 1024;
inline constexpr int kMaxSamples = 32;

// A point of what stands in a cell now, from the tile's origin.
struct Sample {
  std::uint16_t x = 0;
  std::uint16_t y = 0;
  std::int32_t z = 0;
  std::uint16_t intensity = 0;  // on the map's scale: the upper half of an IEEE 754 single

  friend bool operator==(const Sample&, const Sample&) = default;
};

struct Sighting {
  CellKey key;
  LogOdds log_odds = 0;         // positive for a change, negative for the map as it is
  std::vector<Sample> samples;  // at most kMaxSamples

  friend bool operator==(const Sighting&, const Sighting&) = default;
};

// A tile that the submap saw. It has no sightings if all was as mapped and nothing was in doubt.
struct TileEvidence {
  TileId tile;
  std::vector<Sighting> sightings;  // in rising order of key, each key once

  friend bool operator==(const TileEvidence&, const TileEvidence&) = default;
};

// Who saw it, and when.
struct Source {
  std::string vehicle;
  std::int64_t time_s = 0;  // sensor time, less the vehicle's clock offset
  // False if the clock cannot be vouched for. Such evidence counts, but lengthens no time span.
  bool timed = true;

  friend bool operator==(const Source&, const Source&) = default;
};

}  // namespace pilotage::change
