// Makes maps and changes for the tests that are written in Python.
#include <iostream>
#include <string>
#include <vector>

#include "core/status_macros.h"
#include "storage/map_store.h"
#include "tests/server/callers.h"

namespace pilotage {
namespace {

// Repeats a map's tiles over a square that lies where UTM would put it.
absl::Status Spread(const std::string& from, const std::string& to, int side_tiles) {
  constexpr TileId kFirst = {18750, 179688};
  ASSIGN_OR_RETURN(const MapStore source, MapStore::Open(from));
  ASSIGN_OR_RETURN(MapWriter writer, MapWriter::Create(to));
  const auto& listed = source.info().tile_versions;
  auto next = listed.begin();
  for (int i = 0; i < side_tiles * side_tiles; ++i) {
    ASSIGN_OR_RETURN(Tile tile, source.Read(next->first));
    tile.id = {kFirst.x + i / side_tiles, kFirst.y + i % side_tiles};
    tile.version = kFirstMapVersion;
    RETURN_IF_ERROR(writer.Add(tile));
    if (++next == listed.end()) next = listed.begin();
  }
  return writer.Commit();
}

// Vehicles publish a new wall, and then two of them miss the old one.
absl::Status Drive(const std::string& address, const std::string& map_id) {
  std::vector<v1::SubmapUpload> uploads = PassesOf(map_id, {.new_wall = true});
  const auto later = PassesOf(map_id, {.old_wall = false, .new_wall = true}, kYardDayS + 7200);
  uploads.insert(uploads.end(), {later[0], later[1], later[3], later[4]});
  for (const std::string& answer : Upload(address, uploads)) {
    if (answer != "counted") return absl::InternalError(answer);
  }
  return absl::OkStatus();
}

absl::Status Run(const std::vector<std::string>& words) {
  if (words.size() == 2 && words[0] == "map") {
    std::cout << WriteYardMap(words[1]);
    return absl::OkStatus();
  }
  if (words.size() == 3 && words[0] == "drive") return Drive(words[1], words[2]);
  if (words.size() == 4 && words[0] == "spread") {
    return Spread(words[1], words[2], std::stoi(words[3]));
  }
  return absl::InvalidArgumentError(
      "map FOLDER | drive ADDRESS MAP_ID | spread FROM TO SIDE_TILES");
}

}  // namespace
}  // namespace pilotage

int main(int argc, char** argv) {
  const absl::Status status = pilotage::Run({argv + 1, argv + argc});
  if (!status.ok()) std::cerr << status << "\n";
  return status.ok() ? 0 : 1;
}
