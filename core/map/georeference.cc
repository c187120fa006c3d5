#include "core/map/georeference.h"

#include <algorithm>
#include <cmath>
#include <cstdlib>

#include <GeographicLib/LocalCartesian.hpp>
#include <GeographicLib/MGRS.hpp>
#include <GeographicLib/TransverseMercator.hpp>
#include <GeographicLib/UTMUPS.hpp>
#include <absl/strings/ascii.h>
#include <absl/strings/str_format.h>

#include "core/map/tile.h"

namespace pilotage {
namespace {

namespace geo = GeographicLib;

constexpr int kUtmZones = 60;
constexpr double kUtmFalseEastingM = 500'000;
constexpr double kUtmSouthFalseNorthingM = 10'000'000;
// From the central meridian. The projection's series is exact to nanometres up to here.
constexpr double kMaxLongitudeDeg = 35;
constexpr double kMaxEastingM = 3'900'000;
// Beyond this the Earth has curved away under a tangent plane, and its far side would land on it.
constexpr double kMaxDropM = 100'000;
constexpr std::size_t kMaxDatumLength = 64;

// Every projection but the tangent plane is this one.
struct Mercator {
  geo::TransverseMercator projection;
  double meridian_deg;
  Eigen::Vector2d shift;  // from projected to map coordinates

  Eigen::Vector2d Forward(const Geodetic& place) const {
    Eigen::Vector2d position;
    projection.Forward(meridian_deg, place.latitude_deg, place.longitude_deg, position.x(),
                       position.y());
    return position + shift;
  }
};

bool IsOnEarth(const Geodetic& place) {
  return std::abs(place.latitude_deg) <= 90 && std::abs(place.longitude_deg) <= 360 &&
         std::abs(place.altitude_m) <= kMaxHeightM;
}

Mercator Utm(int zone, bool north) {
  return {geo::TransverseMercator::UTM(),
          6.0 * zone - 183,
          {kUtmFalseEastingM, north ? 0 : kUtmSouthFalseNorthingM}};
}

// Empty for the polar squares, which are not in UTM.
std::optional<Mercator> MgrsSquare(const std::string& grid) {
  int zone = 0;
  int precision = 0;
  bool north = true;
  Eigen::Vector2d corner;
  try {
    geo::MGRS::Reverse(grid, zone, north, corner.x(), corner.y(), precision, /*centerp=*/false);
  } catch (const geo::GeographicErr&) {
    return std::nullopt;
  }
  if (zone < 1 || precision != 0) return std::nullopt;
  Mercator mercator = Utm(zone, north);
  mercator.shift -= corner;
  return mercator;
}

// For a georeference that has been checked.
Mercator MercatorOf(const Georeference& georeference) {
  const Geodetic& origin = georeference.origin;
  if (georeference.projection == Projection::kMgrs) return *MgrsSquare(georeference.mgrs_grid);
  if (georeference.projection == Projection::kUtm) {
    return Utm(std::abs(georeference.utm_zone), georeference.utm_zone > 0);
  }
  if (georeference.projection == Projection::kLocalUtm) {
    Mercator mercator =
        Utm(geo::UTMUPS::StandardZone(origin.latitude_deg, origin.longitude_deg, geo::UTMUPS::UTM),
            true);
    mercator.shift -= mercator.Forward(origin);
    return mercator;
  }
  Mercator mercator = {{geo::Constants::WGS84_a(), geo::Constants::WGS84_f(), georeference.scale},
                       origin.longitude_deg,
                       Eigen::Vector2d::Zero()};
  mercator.shift = Eigen::Vector2d(georeference.false_easting_m, georeference.false_northing_m) -
                   mercator.Forward(origin);
  return mercator;
}

geo::LocalCartesian TangentPlane(const Geodetic& origin) {
  return {origin.latitude_deg, origin.longitude_deg, origin.altitude_m};
}

const char* Fault(const Georeference& georeference) {
  const std::string& datum = georeference.vertical_datum;
  const auto is_plain = [](char letter) { return absl::ascii_isalnum(letter) || letter == '_'; };
  if (datum.size() > kMaxDatumLength || !std::all_of(datum.begin(), datum.end(), is_plain)) {
    return "the vertical datum must be a short name, such as WGS84 or EGM2008";
  }
  if (!IsOnEarth(georeference.origin)) {
    return "the origin is not on Earth; give latitude, then longitude, in degrees, and altitude in "
           "metres";
  }
  switch (georeference.projection) {
    case Projection::kEastNorthUp:
      return nullptr;
    case Projection::kUtm:
      return georeference.utm_zone != 0 && georeference.utm_zone >= -kUtmZones &&
                     georeference.utm_zone <= kUtmZones
                 ? nullptr
                 : "the UTM zone must be from 1 to 60";
    case Projection::kLocalUtm:
      return georeference.origin.latitude_deg >= -80 && georeference.origin.latitude_deg < 84
                 ? nullptr
                 : "the origin is too near a pole for UTM";
    case Projection::kMgrs:
      return MgrsSquare(georeference.mgrs_grid)
                 ? nullptr
                 : "the MGRS grid must name a 100 km square outside the polar caps, as in 54SUE";
    case Projection::kTransverseMercator:
      if (!(std::abs(georeference.scale - 1) <= 0.1)) return "the scale must be from 0.9 to 1.1";
      return std::abs(georeference.false_easting_m) < kMaxCoordinateM &&
                     std::abs(georeference.false_northing_m) < kMaxCoordinateM
                 ? nullptr
                 : "the false easting or northing is past the limits of a map";
  }
  return "the projection is not known";
}

}  // namespace

absl::Status CheckGeoreference(const Georeference& georeference) {
  const char* fault = Fault(georeference);
  return fault == nullptr ? absl::OkStatus() : absl::InvalidArgumentError(fault);
}

std::string Describe(const Georeference& georeference) {
  const std::string origin =
      absl::StrFormat("latitude %.10g, longitude %.10g", georeference.origin.latitude_deg,
                      georeference.origin.longitude_deg);
  switch (georeference.projection) {
    case Projection::kUtm:
      return absl::StrFormat("UTM zone %d %s", std::abs(georeference.utm_zone),
                             georeference.utm_zone > 0 ? "north" : "south");
    case Projection::kLocalUtm:
      return "UTM, measured from " + origin;
    case Projection::kMgrs:
      return "MGRS square " + georeference.mgrs_grid;
    case Projection::kTransverseMercator:
      return absl::StrFormat("transverse Mercator with %s at x %.10g, y %.10g m, scale %.10g",
                             origin, georeference.false_easting_m, georeference.false_northing_m,
                             georeference.scale);
    case Projection::kEastNorthUp:
      break;
  }
  return absl::StrFormat("east-north-up from %s, altitude %.10g m", origin,
                         georeference.origin.altitude_m);
}

std::optional<Eigen::Vector2d> ToMap(const Georeference& georeference, const Geodetic& place) {
  if (Fault(georeference) != nullptr || !IsOnEarth(place)) return std::nullopt;
  if (georeference.projection == Projection::kEastNorthUp) {
    Eigen::Vector3d local;
    TangentPlane(georeference.origin)
        .Forward(place.latitude_deg, place.longitude_deg, place.altitude_m, local.x(), local.y(),
                 local.z());
    if (local.z() < -kMaxDropM) return std::nullopt;
    return local.head<2>();
  }
  const Mercator mercator = MercatorOf(georeference);
  if (std::abs(geo::Math::AngDiff(mercator.meridian_deg, place.longitude_deg)) > kMaxLongitudeDeg) {
    return std::nullopt;
  }
  return mercator.Forward(place);
}

std::optional<Geodetic> FromMap(const Georeference& georeference, const Eigen::Vector2d& position) {
  if (Fault(georeference) != nullptr || !position.allFinite()) return std::nullopt;
  Geodetic place;
  if (georeference.projection == Projection::kEastNorthUp) {
    TangentPlane(georeference.origin)
        .Reverse(position.x(), position.y(), 0, place.latitude_deg, place.longitude_deg,
                 place.altitude_m);
  } else {
    const Mercator mercator = MercatorOf(georeference);
    const Eigen::Vector2d projected = position - mercator.shift;
    if (std::abs(projected.x()) > kMaxEastingM) return std::nullopt;
    mercator.projection.Reverse(mercator.meridian_deg, projected.x(), projected.y(),
                                place.latitude_deg, place.longitude_deg);
  }
  return IsOnEarth(place) ? std::optional(place) : std::nullopt;
}

}  // namespace pilotage
