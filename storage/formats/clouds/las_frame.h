// The coordinate system of a LAS file, from GeoTIFF keys or from well-known text.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include <absl/status/statusor.h>

#include "core/map/georeference.h"

namespace pilotage {

struct LasFrame {
  std::string name;
  int epsg = 0;  // of the projected system; 0 if not known
  std::optional<double> unit_m;
  std::optional<double> height_unit_m;
  std::optional<Georeference> georeference;  // of the coordinates once they are in metres
};

// Both refuse latitudes and longitudes, and Earth-centred coordinates.
absl::StatusOr<LasFrame> FrameFromGeoKeys(std::string_view directory, std::string_view doubles,
                                          std::string_view text);
// Version 1 or 2.
absl::StatusOr<LasFrame> FrameFromWkt(std::string_view text);

}  // namespace pilotage
