#include "tools/commands/autoware_export.h"

#include <algorithm>
#include <cmath>
#include <system_error>

#include <absl/strings/str_format.h>

#include "core/status_macros.h"
#include "storage/atomic_file.h"
#include "storage/formats/cloud_file.h"
#include "storage/formats/clouds/cloud_writer.h"
#include "storage/map_info_codec.h"
#include "tools/commands/console.h"

namespace pilotage {

namespace fs = std::filesystem;

absl::StatusOr<std::unique_ptr<AutowareExport>> AutowareExport::Begin(const fs::path& folder,
                                                                      const MapInfo& map) {
  std::error_code error;
  if (fs::exists(folder, error) &&
      !(fs::is_directory(folder, error) && fs::is_empty(folder, error))) {
    return absl::AlreadyExistsError(folder.string() +
                                    ": something is there already; remove it or name a new folder");
  }
  std::unique_ptr<AutowareExport> made(new AutowareExport);
  ASSIGN_OR_RETURN(made->frame_, ChooseAutowareFrame(map.georeference, MapBounds(map)));
  made->folder_ = fs::weakly_canonical(fs::absolute(folder, error), error);
  if (!made->folder_.has_filename()) made->folder_ = made->folder_.parent_path();
  const fs::path staging = made->folder_.parent_path() / (".export-" + RandomMapId());
  if (fs::create_directory(staging, error)) {
    made->staging_ = staging;
    fs::create_directory(staging / kAutowareClouds, error);
  }
  if (error) return FileError(folder, "create", error.value());
  made->metadata_ =
      absl::StrFormat("x_resolution: %.1f\ny_resolution: %.1f\n", kTileSizeM, kTileSizeM);
  return made;
}

AutowareExport::~AutowareExport() {
  std::error_code ignored;
  if (!staging_.empty()) fs::remove_all(staging_, ignored);
}

absl::Status AutowareExport::Add(TileId id, std::span<const MapPoint> points) {
  if (points.empty()) return absl::OkStatus();
  const Eigen::Vector3d origin(frame_.origin.x(), frame_.origin.y(), 0);
  const Eigen::Vector3d corner = TileOrigin(id) - origin;
  // Autoware reads the corners as integers.
  const std::int64_t x = std::llround(corner.x());
  const std::int64_t y = std::llround(corner.y());
  const std::string name = absl::StrFormat("tile_%d_%d.pcd", x, y);
  metadata_ += absl::StrFormat("%s: [%d, %d]\n", name, x, y);
  farthest_m_ = std::max(farthest_m_, corner.cwiseAbs().maxCoeff());
  ASSIGN_OR_RETURN(CloudWriter writer, CloudWriter::Create(staging_ / kAutowareClouds / name, {}));
  for (const MapPoint& point : points) {
    RETURN_IF_ERROR(writer.Write({point.position - origin, point.intensity}));
  }
  return writer.Commit();
}

absl::Status AutowareExport::Commit() {
  RETURN_IF_ERROR(WriteFileAtomically(staging_ / kAutowareMetadata, metadata_));
  RETURN_IF_ERROR(
      WriteFileAtomically(staging_ / kAutowareProjection, AutowareProjectionText(frame_)));
  std::error_code error;
  fs::rename(staging_, folder_, error);
  if (error) return FileError(folder_, "create", error.value());
  staging_.clear();
  if (!frame_.origin.isZero()) {
    Tell(absl::StrFormat(
        "Autoware needs a near origin: the export is measured from x %.10g, y %.10g of the map",
        frame_.origin.x(), frame_.origin.y()));
  }
  if (NeedsWideCoordinates(farthest_m_)) {
    Warn(absl::StrFormat(
        "Autoware reads float32 coordinates, which step by %.3g m here; a .pcd or .ply export "
        "loses nothing",
        FloatStepM(farthest_m_)));
  }
  return SyncFolder(folder_.parent_path());
}

}  // namespace pilotage
