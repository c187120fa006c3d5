#include "storage/map_info_codec.h"

#include <random>
#include <utility>

#include <absl/strings/str_cat.h>

#include "core/status_macros.h"
#include "pilotage/v1/map.pb.h"
#include "storage/format_version.h"
#include "storage/tile_rules.h"

namespace pilotage {
namespace {

constexpr Format kMapInfoFormat = {"tile list", 1};
constexpr std::uint32_t kGeoreferenceFormat = 1;
constexpr std::string_view kHexDigits = "0123456789abcdef";

void WriteGeoreference(const Georeference& georeference, v1::Georeference& message) {
  message.set_format(kGeoreferenceFormat);
  message.set_projection(static_cast<v1::Georeference::Projection>(georeference.projection));
  message.set_origin_latitude_deg(georeference.origin.latitude_deg);
  message.set_origin_longitude_deg(georeference.origin.longitude_deg);
  message.set_origin_altitude_m(georeference.origin.altitude_m);
  message.set_utm_zone(georeference.utm_zone);
  message.set_mgrs_grid(georeference.mgrs_grid);
  message.set_scale(georeference.scale);
  message.set_false_easting_m(georeference.false_easting_m);
  message.set_false_northing_m(georeference.false_northing_m);
  message.set_vertical_datum(georeference.vertical_datum);
}

absl::StatusOr<Georeference> ReadGeoreference(const v1::Georeference& message) {
  if (message.format() > kGeoreferenceFormat) {
    return absl::UnimplementedError(absl::StrCat("georeference format ", message.format(),
                                                 " is newer than this release reads (",
                                                 kGeoreferenceFormat, "); upgrade Pilotage"));
  }
  const bool known =
      message.format() > 0 && v1::Georeference::Projection_IsValid(message.projection());
  Georeference georeference = {
      known ? static_cast<Projection>(message.projection()) : Projection::kEastNorthUp,
      {message.origin_latitude_deg(), message.origin_longitude_deg(), message.origin_altitude_m()},
      message.utm_zone(),
      message.mgrs_grid(),
      message.scale(),
      message.false_easting_m(),
      message.false_northing_m(),
      message.vertical_datum()};
  if (known && CheckGeoreference(georeference).ok()) return georeference;
  return absl::DataLossError("the map's georeference is malformed");
}

}  // namespace

std::string RandomMapId() {
  std::random_device random;
  std::string id(kMapIdLength, '0');
  for (char& digit : id) digit = kHexDigits[random() % kHexDigits.size()];
  return id;
}

bool IsMapId(std::string_view text) {
  return text.size() == kMapIdLength &&
         text.find_first_not_of(kHexDigits) == std::string_view::npos;
}

void WriteMessage(const MapInfo& info, v1::MapInfo& message) {
  message.set_id(info.id);
  message.set_version(info.version);
  if (info.georeference) WriteGeoreference(*info.georeference, *message.mutable_georeference());
  for (const auto& [id, version] : info.tile_versions) {
    v1::TileVersion& tile = *message.add_tiles();
    tile.set_x(id.x);
    tile.set_y(id.y);
    tile.set_version(version);
  }
}

absl::StatusOr<MapInfo> ReadMessage(const v1::MapInfo& message) {
  if (!IsMapId(message.id())) return absl::DataLossError("the map's id is malformed");
  if (std::cmp_greater(message.tiles_size(), kMaxMapTiles)) {
    return absl::DataLossError("the map lists too many tiles");
  }
  MapInfo info = {message.id(), message.version(), {}};
  if (message.has_georeference()) {
    ASSIGN_OR_RETURN(info.georeference, ReadGeoreference(message.georeference()));
  }
  for (const v1::TileVersion& tile : message.tiles()) {
    const TileId id = {tile.x(), tile.y()};
    if (!IsWithinMapLimits(id) || tile.version() == 0 || tile.version() > info.version ||
        !info.tile_versions.emplace(id, tile.version()).second) {
      return absl::DataLossError(absl::StrCat("the entry for ", TileName(id), " is malformed"));
    }
  }
  return info;
}

std::string EncodeMapInfo(const MapInfo& info) {
  v1::MapInfo message;
  WriteMessage(info, message);
  return Seal(kMapInfoFormat, message.SerializeAsString());
}

absl::StatusOr<MapInfo> DecodeMapInfo(std::string_view encoded) {
  ASSIGN_OR_RETURN(const std::string_view body, Unseal(kMapInfoFormat, encoded));
  v1::MapInfo message;
  if (body.size() > kMaxMapInfoBytes ||
      !message.ParseFromArray(body.data(), static_cast<int>(body.size()))) {
    return absl::DataLossError("it does not parse");
  }
  return ReadMessage(message);
}

}  // namespace pilotage
