// How fast a square kilometre of yard is imported, and how much room it takes.
#include <cstdint>
#include <filesystem>
#include <iostream>
#include <thread>
#include <vector>

#include <absl/strings/str_format.h>

#include "core/status_macros.h"
#include "storage/formats/cloud_file.h"
#include "storage/formats/clouds/cloud_writer.h"
#include "tools/bench/figures.h"
#include "tools/bench/onboard_parts.h"
#include "tools/bench/run_pilotage.h"
#include "tools/commands/interrupt.h"

namespace pilotage {
namespace {

namespace fs = std::filesystem;

constexpr double kSideM = 1000;
constexpr double kMostStoredMb = 150;
constexpr double kLeastMillionsASecond = 5;

// Lays copies of `yard` edge to edge, cut off at the square's sides. Returns the number of points.
absl::StatusOr<std::int64_t> WriteSquare(const fs::path& yard, const fs::path& path) {
  const InterruptGuard interrupt;
  std::vector<MapPoint> points;
  ASSIGN_OR_RETURN(const CloudDescription cloud,
                   ReadCloud(yard, [&](const MapPoint& point) { points.push_back(point); }));
  const Eigen::Array2d pitch = cloud.bounds.sizes().head<2>();
  const Eigen::Array2i copies = (kSideM / pitch).ceil().cast<int>();
  ASSIGN_OR_RETURN(CloudWriter file, CloudWriter::Create(path, {}));
  for (int copy = 0; copy < copies.prod(); ++copy) {
    RETURN_IF_ERROR(interrupt.Check());
    const Eigen::Array2i place(copy % copies.x(), copy / copies.x());
    const Eigen::Vector2d shift =
        (pitch * place.cast<double>()).matrix() - cloud.bounds.min().head<2>();
    for (MapPoint point : points) {
      point.position.head<2>() += shift;
      if (point.position.head<2>().maxCoeff() < kSideM) RETURN_IF_ERROR(file.Write(point));
    }
  }
  RETURN_IF_ERROR(file.Commit());
  return file.points();
}

double FolderMb(const fs::path& folder) {
  std::uintmax_t bytes = 0;
  for (const fs::directory_entry& entry : fs::recursive_directory_iterator(folder)) {
    if (entry.is_regular_file()) bytes += entry.file_size();
  }
  return static_cast<double>(bytes) / 1e6;
}

}  // namespace

absl::StatusOr<bool> MeasureImport(const BenchInputs& inputs) {
  std::cerr << "Writing and importing a square kilometre\n";
  const fs::path cloud = inputs.scratch / "square.pcd";
  const fs::path map = inputs.scratch / "square-map";
  ASSIGN_OR_RETURN(const std::int64_t points, WriteSquare(inputs.cloud, cloud));
  ASSIGN_OR_RETURN(const CommandCost cost,
                   RunPilotage({"map", "import", cloud, "--out", map}, inputs.scratch));
  std::cout << absl::StrFormat(
      "\nA square kilometre of copies of the yard's survey: %d points in one binary PCD file.\n",
      points);
  const double millions = static_cast<double>(points) / 1e6 / cost.wall_s;
  const bool small = Report("stored", FolderMb(map), "MB", kMostStoredMb);
  return ReportTarget(absl::StrFormat("million points a second, in %.1f s on %d cores", cost.wall_s,
                                      std::thread::hardware_concurrency()),
                      absl::StrFormat("%.2f", millions), "",
                      absl::StrFormat("at least %g", kLeastMillionsASecond),
                      millions >= kLeastMillionsASecond) &&
         small;
}

}  // namespace pilotage
