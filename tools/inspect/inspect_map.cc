// Maps, and the clouds that they are made from.
#include <algorithm>
#include <array>
#include <limits>
#include <set>

#include <absl/strings/str_format.h>

#include "core/status_macros.h"
#include "storage/formats/cloud_file.h"
#include "storage/formats/input_file.h"
#include "storage/map_store.h"
#include "tools/commands/console.h"
#include "tools/inspect/report.h"

namespace pilotage {
namespace {

constexpr std::size_t kMaxFileProblems = 20;

Json Described(const std::optional<Georeference>& georeference) {
  return georeference ? Json(Describe(*georeference)) : Json();
}

// A folder of a million bad files gets a screenful.
void Shorten(std::vector<std::string>& problems) {
  if (problems.size() <= kMaxFileProblems) return;
  const std::size_t more = problems.size() - kMaxFileProblems;
  problems.resize(kMaxFileProblems);
  problems.push_back(absl::StrFormat("and %d more", more));
}

struct CloudTotals {
  CloudDescription all;
  std::set<std::string> formats;

  void Add(const CloudDescription& file) {
    formats.insert(file.format + ", " + file.encoding);
    if (all.fields.empty()) all.fields = file.fields;
    if (all.coordinate_system.empty()) all.coordinate_system = file.coordinate_system;
    if (!all.georeference) all.georeference = file.georeference;
    all.points += file.points;
    all.finite_points += file.finite_points;
    all.bounds.extend(file.bounds);
    all.coordinate_step_m = std::max(all.coordinate_step_m, file.coordinate_step_m);
    all.unit_m = file.unit_m;
    all.warnings.insert(all.warnings.end(), file.warnings.begin(), file.warnings.end());
  }
};

}  // namespace

absl::StatusOr<Report> InspectClouds(const std::filesystem::path& path) {
  ASSIGN_OR_RETURN(const CloudSet set, ListClouds(path));
  CloudTotals totals;
  CloudDescription& all = totals.all;
  all.georeference = set.georeference;
  all.warnings = set.warnings;
  Eigen::AlignedBox1f intensities;
  for (const std::filesystem::path& file : set.files) {
    const absl::StatusOr<CloudDescription> read = ReadCloud(file, [&](const MapPoint& point) {
      if (std::isfinite(point.intensity))
        intensities.extend(Eigen::Matrix<float, 1, 1>(point.intensity));
    });
    if (!read.ok() && set.files.size() == 1) return read.status();
    read.ok() ? totals.Add(*read) : void(all.warnings.emplace_back(read.status().message()));
  }
  std::ranges::transform(all.fields, all.fields.begin(), Printable);
  Report report;
  Json& facts = report.facts;
  facts = {{"kind", set.autoware ? "Autoware map" : "point cloud"},
           {"files", set.files.size()},
           {"formats", totals.formats},
           {"fields", all.fields},
           {"points", all.points},
           {"finite_points", all.finite_points}};
  AddBounds(all.bounds, facts);
  const bool has_intensity = !intensities.isEmpty() && intensities.sizes().x() > 0;
  facts["intensity_range"] =
      has_intensity ? Json{Rounded(intensities.min().x()), Rounded(intensities.max().x())} : Json();
  facts["unit_m"] = all.unit_m;
  facts["coordinate_system"] =
      all.coordinate_system.empty() ? Json() : Json(Printable(all.coordinate_system));
  facts["georeference"] = Described(all.georeference);
  report.problems = all.warnings;
  Shorten(report.problems);
  if (all.finite_points == 0) {
    report.problems.emplace_back("it has no usable point");
  } else if (!has_intensity) {
    report.problems.emplace_back(
        "it has no intensities, so a map from it cannot be matched by its paint");
  }
  return report;
}

absl::StatusOr<Report> InspectMap(const std::filesystem::path& folder) {
  ASSIGN_OR_RETURN(const MapStore store, MapStore::Open(folder));
  const MapInfo& info = store.info();
  Report report;
  std::array<std::int64_t, 3> voxels = {};
  std::int64_t refreshed = 0;
  std::int64_t ground = 0;
  double read = 0;
  Eigen::AlignedBox3d bounds;
  ProgressLine progress("reading");
  for (const auto& [id, version] : info.tile_versions) {
    progress.Show(read++ / static_cast<double>(info.tile_versions.size()));
    const absl::StatusOr<Tile> tile = store.Read(id);
    if (!tile.ok()) {
      report.problems.emplace_back(tile.status().message());
      continue;
    }
    for (const Voxel& voxel : tile->voxels) {
      ++voxels.at(static_cast<std::size_t>(voxel.kind));
      refreshed += static_cast<int>(voxel.stability < UINT8_MAX);
      bounds.extend(TileOrigin(id) + voxel.mean.cast<double>());
    }
    ground +=
        std::ranges::count_if(tile->ground, [](const GroundCell& cell) { return cell.count > 0; });
  }
  Shorten(report.problems);
  const absl::StatusOr<std::vector<Pole>> poles = store.ReadPoles();
  if (!poles.ok()) report.problems.emplace_back(poles.status().message());
  if (poles.ok() && poles->empty())
    report.problems.emplace_back("it has no poles, so a vehicle needs a guess to start from");
  if (ground == 0)
    report.problems.emplace_back("it has no ground; check that z is up in its cloud");
  report.facts = {{"kind", "map"},
                  {"id", info.id},
                  {"version", info.version},
                  {"tiles", info.tile_versions.size()},
                  {"plane_voxels", voxels[static_cast<int>(VoxelClass::kPlane)]},
                  {"cylinder_voxels", voxels[static_cast<int>(VoxelClass::kCylinder)]},
                  {"other_voxels", voxels[static_cast<int>(VoxelClass::kOther)]},
                  {"refreshed_voxels", refreshed},
                  {"ground_cells", ground},
                  {"poles", poles.ok() ? Json(poles->size()) : Json()},
                  {"georeference", Described(info.georeference)}};
  AddBounds(bounds, report.facts);
  return report;
}

}  // namespace pilotage
