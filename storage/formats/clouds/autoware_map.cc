#include "storage/formats/clouds/autoware_map.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include <absl/strings/match.h>
#include <absl/strings/str_format.h>

#include "core/map/tile.h"
#include "core/status_macros.h"
#include "storage/formats/cloud_file.h"
#include "storage/formats/input_file.h"
#include "storage/formats/text_file.h"
#include "storage/formats/yaml_file.h"

namespace pilotage {
namespace {

constexpr double kUtmScale = 0.9996;  // also Autoware's default for a transverse Mercator
constexpr double kUtmFalseEastingM = 500'000;
constexpr double kMgrsSquareM = 100'000;

constexpr auto kProjectors = std::to_array<std::pair<const char*, Projection>>({
    {"MGRS", Projection::kMgrs},
    {"LocalCartesianUTM", Projection::kLocalUtm},
    {"LocalCartesian", Projection::kEastNorthUp},
    {"TransverseMercator", Projection::kTransverseMercator},
});

absl::StatusOr<double> ReadReal(const YAML::Node& parent, const std::string& key,
                                std::optional<double> otherwise = std::nullopt) {
  const YAML::Node node = parent[key];
  if (!node && otherwise) return *otherwise;
  if (!node) return YamlError(parent, key + " is missing");
  const std::optional<double> number = ParseNumber<double>(node.Scalar());
  if (!number) return YamlError(node, key + " must be a number with a decimal point");
  return *number;
}

absl::StatusOr<Geodetic> ReadOrigin(const YAML::Node& root) {
  const YAML::Node node = root["map_origin"];
  if (!node || !node.IsMap()) {
    return YamlError(root, "this projector needs map_origin, with a latitude and a longitude");
  }
  Geodetic origin;
  ASSIGN_OR_RETURN(origin.latitude_deg, ReadReal(node, "latitude"));
  ASSIGN_OR_RETURN(origin.longitude_deg, ReadReal(node, "longitude"));
  ASSIGN_OR_RETURN(origin.altitude_m, ReadReal(node, "altitude", 0));
  return origin;
}

// The file is Autoware's, so keys that are not known are passed over.
absl::StatusOr<std::optional<Georeference>> ReadProjection(const YAML::Node& root) {
  if (!root.IsMap()) return absl::InvalidArgumentError("it has no projector_type");
  ASSIGN_OR_RETURN(const std::string type, ReadName(root, "projector_type"));
  if (absl::EqualsIgnoreCase(type, "Local")) return std::optional<Georeference>();
  const auto* projector = std::find_if(kProjectors.begin(), kProjectors.end(), [&](auto& each) {
    return absl::EqualsIgnoreCase(type, each.first);
  });
  if (projector == kProjectors.end()) {
    return YamlError(root["projector_type"],
                     "projector_type '" + Printable(type) +
                         "' is not Local, MGRS, LocalCartesianUTM, LocalCartesian or "
                         "TransverseMercator");
  }
  Georeference georeference = {.projection = projector->second};
  if (root["vertical_datum"]) {
    ASSIGN_OR_RETURN(georeference.vertical_datum, ReadName(root, "vertical_datum"));
  }
  if (georeference.projection == Projection::kMgrs) {
    ASSIGN_OR_RETURN(georeference.mgrs_grid, ReadName(root, "mgrs_grid"));
  } else {
    ASSIGN_OR_RETURN(georeference.origin, ReadOrigin(root));
  }
  if (georeference.projection == Projection::kTransverseMercator) {
    ASSIGN_OR_RETURN(georeference.scale, ReadReal(root, "scale_factor", kUtmScale));
  }
  RETURN_IF_ERROR(CheckGeoreference(georeference));
  return std::optional(georeference);
}

// The same grid measured from `origin`, if `projection` can say that.
std::optional<AutowareFrame> Moved(const Georeference& own, const Eigen::Vector2d& origin,
                                   Projection projection, double scale) {
  const Eigen::Vector2d probe(1000, 1000);
  const std::optional<Geodetic> place = FromMap(own, origin);
  const std::optional<Geodetic> probed = FromMap(own, origin + probe);
  if (!place || !probed) return std::nullopt;
  const Georeference moved = {.projection = projection,
                              .origin = *place,
                              .scale = scale,
                              .vertical_datum = own.vertical_datum};
  const std::optional<Eigen::Vector2d> found = ToMap(moved, *probed);
  if (!found || (*found - probe).norm() > 1e-4) return std::nullopt;
  return AutowareFrame{origin, moved};
}

// Always with a decimal point or an exponent, and without loss.
std::string Real(double value) {
  std::string text = absl::StrFormat("%.15g", value);
  if (ParseNumber<double>(text) != value) text = absl::StrFormat("%.17g", value);
  return text.find_first_of(".e") == std::string::npos ? text + ".0" : text;
}

}  // namespace

absl::StatusOr<std::optional<Georeference>> ReadAutowareProjection(
    const std::filesystem::path& path) {
  ASSIGN_OR_RETURN(const YAML::Node root, LoadYamlFile(path, "Autoware's projector file"));
  absl::StatusOr<std::optional<Georeference>> projection = ReadProjection(root);
  if (!projection.ok()) return BadFile(path, std::string(projection.status().message()));
  return projection;
}

absl::StatusOr<std::set<std::string>> ReadAutowareMetadata(const std::filesystem::path& path) {
  ASSIGN_OR_RETURN(const YAML::Node root, LoadYamlFile(path, "Autoware's list of clouds"));
  if (!root.IsMap()) {
    return BadFile(path, "it must list the clouds, as in `A.pcd: [0, 20]`; correct or remove it");
  }
  std::set<std::string> names;
  for (const auto& entry : root) {
    if (entry.second.IsSequence()) {
      names.insert(std::filesystem::path(entry.first.Scalar()).filename());
    }
  }
  return names;
}

absl::StatusOr<AutowareFrame> ChooseAutowareFrame(const std::optional<Georeference>& georeference,
                                                  const Eigen::AlignedBox2d& bounds) {
  const Eigen::Vector2d centre = TileOrigin(TileAt(bounds.center())).head<2>();
  if (!georeference) {
    const bool far = centre.cwiseAbs().maxCoeff() > kMgrsSquareM;
    return AutowareFrame{far ? centre : Eigen::Vector2d(0, 0), std::nullopt};
  }
  const bool utm = georeference->projection == Projection::kUtm;
  if (!utm && georeference->false_easting_m == 0 && georeference->false_northing_m == 0) {
    return AutowareFrame{Eigen::Vector2d::Zero(), georeference};
  }
  if (auto frame = Moved(*georeference, centre, Projection::kLocalUtm, 1)) return *std::move(frame);
  // Its origin has to stay on the central meridian.
  const Eigen::Vector2d on_meridian(utm ? kUtmFalseEastingM : georeference->false_easting_m,
                                    centre.y());
  if (auto frame = Moved(*georeference, on_meridian, Projection::kTransverseMercator,
                         utm ? kUtmScale : georeference->scale)) {
    return *std::move(frame);
  }
  return absl::FailedPreconditionError("the map lies outside its own projection, " +
                                       Describe(*georeference) +
                                       "; import it again with the right one");
}

std::string AutowareProjectionText(const AutowareFrame& frame) {
  std::string text;
  if (!frame.origin.isZero()) {
    text = absl::StrFormat("# The origin is at x %s, y %s of the map that this was made from.\n",
                           Real(frame.origin.x()), Real(frame.origin.y()));
  }
  if (!frame.georeference) return text + "projector_type: Local\n";
  const Georeference& georeference = *frame.georeference;
  for (const auto& [name, projection] : kProjectors) {
    if (projection == georeference.projection)
      text += absl::StrFormat("projector_type: %s\n", name);
  }
  const std::string& datum = georeference.vertical_datum;
  text += absl::StrFormat("vertical_datum: %s\n", datum.empty() ? "WGS84" : datum);
  if (georeference.projection == Projection::kMgrs) {
    return text + "mgrs_grid: " + georeference.mgrs_grid + "\n";
  }
  const Geodetic& origin = georeference.origin;
  text += absl::StrFormat("map_origin:\n  latitude: %s\n  longitude: %s\n  altitude: %s\n",
                          Real(origin.latitude_deg), Real(origin.longitude_deg),
                          Real(origin.altitude_m));
  if (georeference.projection != Projection::kTransverseMercator) return text;
  return text + "scale_factor: " + Real(georeference.scale) + "\n";
}

}  // namespace pilotage
