// The steps from point clouds to tiles, in bounded memory, for an import or a survey.
#pragma once

#include <filesystem>
#include <functional>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include <absl/status/statusor.h>

#include "core/map/georeference.h"
#include "storage/formats/clouds/tile_spill.h"
#include "storage/map_store.h"

namespace pilotage {

// The one georeference of all the inputs.
class CommonFrame {
 public:
  absl::Status Add(const std::optional<Georeference>& stated, const std::string& source);

  const std::optional<Georeference>& georeference() const { return georeference_; }

 private:
  std::optional<Georeference> georeference_;
  std::string source_;
};

// `paths` are files or folders. Warnings go to standard error, here and below.
absl::StatusOr<std::vector<std::filesystem::path>> ListCloudFiles(
    std::span<const std::filesystem::path> paths, CommonFrame& frame);

// `add` puts the points that it wants into `spill`.
absl::Status ReadClouds(std::span<const std::filesystem::path> files, CommonFrame& frame,
                        const TileSpill& spill, const std::function<void(const MapPoint&)>& add);

// `take` gets each tile, which may be empty, from several threads. 0 threads stand for all cores.
using TileTaker = std::function<absl::Status(const TileSpill::Entry&, Tile)>;
// `sieve`, if given, may first take points out of a tile and its margin, likewise.
using PointSieve = std::function<absl::Status(TileId, std::vector<TilePoint>&)>;
absl::Status BuildTiles(const TileSpill& spill, std::span<const TileSpill::Entry> tiles,
                        int threads, const TileTaker& take, const PointSieve& sieve = {});

inline bool IsEmpty(const Tile& tile) { return tile.voxels.empty() && tile.ground.empty(); }

// For a command whose --force replaces a map that is there.
absl::StatusOr<MapWriter> CreateMapWriter(const std::filesystem::path& map, bool force);

}  // namespace pilotage
