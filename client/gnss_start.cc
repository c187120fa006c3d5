#include "client/gnss_start.h"

#include <cmath>

#include <absl/strings/str_format.h>

namespace pilotage {
namespace {

constexpr double kUnstatedSigmaM = 5;
// For the antenna's place on the vehicle, and a datum that is not quite WGS 84.
constexpr double kMarginM = 15;
constexpr double kTopSpeed = 15;  // m/s
constexpr double kMaxDelayS = 10;

}  // namespace

absl::StatusOr<SearchArea> AreaOfFix(const GnssFix& fix, TimeNs start, const MapInfo& map) {
  if (!map.georeference) {
    return absl::FailedPreconditionError(
        "the map has no georeference; import it with --origin or --utm-zone");
  }
  const double delay_s = std::abs(Seconds(fix.time) - Seconds(start));
  if (delay_s > kMaxDelayS) {
    return absl::OutOfRangeError(
        absl::StrFormat("it is stamped %.1f s from the start of the drive", delay_s));
  }
  const double altitude_m =
      std::isfinite(fix.altitude_m) ? fix.altitude_m : map.georeference->origin.altitude_m;
  const std::optional<Eigen::Vector2d> centre =
      ToMap(*map.georeference, {fix.latitude_deg, fix.longitude_deg, altitude_m});
  const double sigma_m = fix.horizontal_sigma_m > 0 ? fix.horizontal_sigma_m : kUnstatedSigmaM;
  const double radius_m = kMarginM + 3 * sigma_m + kTopSpeed * delay_s;
  if (!centre || MapBounds(map).exteriorDistance(*centre) > radius_m) {
    return absl::OutOfRangeError(
        absl::StrFormat("latitude %.6f, longitude %.6f is off the map, which is in %s; check both",
                        fix.latitude_deg, fix.longitude_deg, Describe(*map.georeference)));
  }
  return SearchArea{*centre, radius_m, /*is_hint=*/true};
}

}  // namespace pilotage
