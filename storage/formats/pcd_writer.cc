#include "storage/formats/pcd_writer.h"

#include <algorithm>

#include "core/status_macros.h"
#include "storage/formats/clouds/cloud_writer.h"

namespace pilotage {

absl::Status WritePcd(const std::filesystem::path& path, std::span<const MapPoint> points) {
  const bool wide = std::any_of(points.begin(), points.end(), [](const MapPoint& point) {
    return NeedsWideCoordinates(point.position.cwiseAbs().maxCoeff());
  });
  ASSIGN_OR_RETURN(CloudWriter writer, CloudWriter::Create(path, {CloudFormat::kPcd, wide}));
  for (const MapPoint& point : points) RETURN_IF_ERROR(writer.Write(point));
  return writer.Commit();
}

}  // namespace pilotage
