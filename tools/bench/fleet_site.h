// A large site for a server's benchmarks: copies of one simulated yard, edge to edge, and real
// submaps for any of them. Only a few laps of the one yard are simulated.
#pragma once

#include <array>
#include <cstddef>
#include <filesystem>
#include <string>
#include <vector>

#include <absl/status/statusor.h>

#include "core/geometry/pose.h"
#include "core/sensors/time.h"
#include "storage/map_info.h"

namespace pilotage {

// Safe to use from several threads.
class CopiedSite {
 public:
  static constexpr double kSpeedMps = 6;
  // A lap of a yard's two lanes has this many stretches, and each gives a submap.
  static constexpr int kStretches = 10;
  static constexpr double kStretchM = 36;
  static constexpr double kLapM = kStretches * kStretchM;

  // A copy is 192 by 96 m, so these make 1.01 km².
  struct Size {
    int columns = 5;
    int rows = 11;
  };

  struct Sight {
    int copy = 0;
    int stretch = 0;
    bool changed = false;  // 17 things have come or gone since the survey
    int drive = 0;         // any number from 0: picks among laps with other traffic and noise
  };

  // Makes in `folder` whatever is not yet there, which takes about a minute.
  static absl::StatusOr<CopiedSite> Prepare(const std::filesystem::path& folder, Size size);

  // A map for a server of its own. All have the same id.
  absl::Status CopyMapTo(const std::filesystem::path& folder) const;
  const MapInfo& map() const { return map_; }
  // Successive ones are neighbours, but for the ends of a column.
  int copies() const { return size_.columns * size_.rows; }

  Eigen::AlignedBox2d AreaOf(int copy) const;
  Pose PoseAt(int copy, double along_lap_m) const;
  // As a vehicle would upload it, had it finished it at `end`.
  std::string EncodedSubmap(const Sight& sight, TimeNs end) const;
  std::size_t mean_submap_bytes() const;

 private:
  // A PackedSubmap in two parts, which make the whole when joined.
  struct Recorded {
    std::string placement;
    std::string columns;
  };

  absl::Status ReadSubmaps(const std::filesystem::path& folder);
  Eigen::Vector3d OriginOf(int copy) const;

  Size size_;
  std::filesystem::path map_folder_;
  MapInfo map_;
  std::array<std::vector<Recorded>, 2> submaps_;  // as surveyed and changed; lap after lap
};

}  // namespace pilotage
