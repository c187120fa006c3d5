// Small maps on disk, and ways to damage them.
#pragma once

#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <iterator>
#include <random>
#include <set>
#include <string>
#include <vector>

#include <gmock/gmock.h>

#include "storage/map_store.h"
#include "storage/tile_codec.h"

namespace pilotage {

class ScratchFolder {
 public:
  ScratchFolder() {
    std::string name = std::filesystem::temp_directory_path() / "pilotage-test-XXXXXX";
    if (mkdtemp(name.data()) == nullptr) std::abort();
    path_ = name;
  }
  ScratchFolder(const ScratchFolder&) = delete;
  ScratchFolder& operator=(const ScratchFolder&) = delete;
  ~ScratchFolder() {
    std::error_code ignored;
    std::filesystem::remove_all(path_, ignored);
  }

  const std::filesystem::path& path() const { return path_; }
  std::filesystem::path operator/(const std::string& name) const { return path_ / name; }

 private:
  std::filesystem::path path_;
};

inline std::string Contents(const std::filesystem::path& path) {
  std::ifstream file(path, std::ios::binary);
  return {std::istreambuf_iterator<char>(file), {}};
}

inline void Overwrite(const std::filesystem::path& path, const std::string& bytes) {
  std::ofstream(path, std::ios::binary) << bytes;
}

inline std::set<std::string> NamesIn(const std::filesystem::path& folder) {
  std::set<std::string> names;
  for (const auto& entry : std::filesystem::directory_iterator(folder)) {
    names.insert(entry.path().filename());
  }
  return names;
}

inline std::vector<std::filesystem::path> FilesIn(const std::filesystem::path& folder,
                                                  const std::string& extension) {
  std::vector<std::filesystem::path> paths;
  for (const std::string& name : NamesIn(folder)) {
    if (name.ends_with(extension)) paths.push_back(folder / name);
  }
  return paths;
}

// Matches a status's text, which is its code and its message.
MATCHER_P(Says, text, "") { return arg.ToString().find(text) != std::string::npos; }

// A row of voxels that differ from tile to tile, and all have the given intensity.
inline Tile SampleTile(TileId id, float intensity = 1) {
  std::minstd_rand random(static_cast<unsigned>(1'000'000 + id.x * 1000 + id.y));
  Tile tile;
  tile.id = id;
  tile.version = kFirstMapVersion;
  for (std::uint8_t x = 0; x < kVoxelsPerSide; ++x) {
    Voxel& voxel = tile.voxels.emplace_back();
    voxel.cell = {x, 0, 0};
    voxel.count = static_cast<std::uint16_t>(1 + random() % 100);
    voxel.mean = {kVoxelSizeM * static_cast<float>(x) + 0.25F, 0.25F, 0.125F};
    voxel.intensity = intensity;
  }
  return tile;
}

// Tiles (0, 0) to (length - 1, 0).
inline absl::Status WriteSampleMap(const std::filesystem::path& folder, int length,
                                   float intensity = 1, const MapWriterOptions& options = {}) {
  absl::StatusOr<MapWriter> writer = MapWriter::Create(folder, options);
  absl::Status status = writer.status();
  for (int x = 0; x < length && status.ok(); ++x) {
    status = writer->Add(SampleTile({x, 0}, intensity));
  }
  return status.ok() ? writer->Commit() : status;
}

// A sample tile with a pillar of 2 m at its middle, at a place that the codec has to round.
inline Tile PillarTile(TileId id) {
  Tile tile = SampleTile(id);
  for (std::int16_t z = 0; z < 4; ++z) {
    Voxel slice;
    slice.cell = {32, 32, z};
    slice.kind = VoxelClass::kCylinder;
    slice.count = 20;
    slice.mean = {16.1234F, 16.2345F, kVoxelSizeM * static_cast<float>(z) + 0.25F};
    slice.length_sigma_m = 0.14F;
    slice.radius_m = 0.2F;
    tile.voxels.insert(tile.voxels.begin() + 33 + z, slice);
  }
  return tile;
}

// Pillar tiles from (0, 0) to (side - 1, side - 1), in place of any map that is there.
inline absl::Status WritePillarMap(const std::filesystem::path& folder, int side) {
  absl::StatusOr<MapWriter> writer = MapWriter::Create(folder, {.replace = true});
  absl::Status status = writer.status();
  for (int i = 0; i < side * side && status.ok(); ++i) {
    status = writer->Add(PillarTile({i % side, i / side}));
  }
  return status.ok() ? writer->Commit() : status;
}

// Every number of every pole, for exact comparison.
inline std::vector<double> NumbersOf(const std::vector<Pole>& poles) {
  std::vector<double> numbers;
  for (const Pole& pole : poles) {
    numbers.insert(numbers.end(),
                   {pole.centre.x(), pole.centre.y(), pole.centre.z(), pole.lean.x(), pole.lean.y(),
                    pole.bottom_m, pole.top_m, pole.radius_m, pole.thickness_m, pole.stability});
  }
  return numbers;
}

// Flips one bit of a value where RocksDB keeps it. False if it is not found.
inline bool FlipBitInValue(const std::filesystem::path& folder, const std::string& encoded) {
  for (const std::filesystem::path& table : FilesIn(folder, ".sst")) {
    std::string bytes = Contents(table);
    if (const std::size_t start = bytes.find(encoded); start != std::string::npos) {
      bytes[start + encoded.size() / 2] ^= 1;
      Overwrite(table, bytes);
      return true;
    }
  }
  return false;
}

// Of a sample map's tile.
inline bool FlipBitOnDisk(const std::filesystem::path& folder, TileId id) {
  return FlipBitInValue(folder, *EncodeTile(SampleTile(id)));
}

inline bool FlipBitInPoleIndex(const std::filesystem::path& folder) {
  const std::string encoded = MapStore::Open(folder).value().ReadEncodedPoles().value();
  return FlipBitInValue(folder, encoded);
}

}  // namespace pilotage
