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
  for (int x = 0; x < length && status.ok(); ++x)
    status = writer->Add(SampleTile({x, 0}, intensity));
  return status.ok() ? writer->Commit() : status;
}

// Flips one bit of a sample map's tile where RocksDB keeps it. False if it is not found.
inline bool FlipBitOnDisk(const std::filesystem::path& folder, TileId id) {
  const std::string encoded = *EncodeTile(SampleTile(id));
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

}  // namespace pilotage
