// Where on Earth a map's frame lies.
#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include <Eigen/Core>
#include <absl/status/status.h>

namespace pilotage {

// On the WGS 84 ellipsoid.
struct Geodetic {
  double latitude_deg = 0;
  double longitude_deg = 0;
  double altitude_m = 0;

  friend bool operator==(const Geodetic&, const Geodetic&) = default;
};

// The numbers are stored.
enum class Projection : std::uint8_t {
  kEastNorthUp = 1,         // the tangent plane at `origin`
  kUtm = 2,                 // easting and northing in `utm_zone`
  kLocalUtm = 3,            // UTM in the zone of `origin`, measured from `origin`
  kMgrs = 4,                // UTM, measured from the corner of the 100 km square `mgrs_grid`
  kTransverseMercator = 5,  // about `origin`, with `scale`, plus the false easting and northing
};

// Members that the projection does not name keep their defaults.
struct Georeference {
  Projection projection = Projection::kEastNorthUp;
  Geodetic origin = {};
  int utm_zone = 0;            // 1 to 60, negative south of the equator
  std::string mgrs_grid = {};  // "54SUE"
  double scale = 1;
  double false_easting_m = 0;
  double false_northing_m = 0;
  // What heights are measured from, as the source named it: "WGS84", "EGM2008", or empty.
  std::string vertical_datum = {};

  friend bool operator==(const Georeference&, const Georeference&) = default;
};

// InvalidArgument, naming the parameter, unless it describes a frame.
absl::Status CheckGeoreference(const Georeference& georeference);

// "UTM zone 32 north"
std::string Describe(const Georeference& georeference);

// Map x and y. Empty for a georeference that is not valid, and for a place that is not on Earth or
// too far away for the projection.
std::optional<Eigen::Vector2d> ToMap(const Georeference& georeference, const Geodetic& place);
// The place at map x and y, with z taken as 0.
std::optional<Geodetic> FromMap(const Georeference& georeference, const Eigen::Vector2d& position);

}  // namespace pilotage
