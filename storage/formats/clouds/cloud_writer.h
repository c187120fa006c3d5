// Writes binary PCD and PLY files, streamed.
#pragma once

#include <cstdint>
#include <filesystem>
#include <initializer_list>
#include <string>
#include <vector>

#include <absl/status/statusor.h>

#include "core/map/map_builder.h"
#include "storage/formats/head_last_file.h"

namespace pilotage {

// Whether a 4-byte coordinate this far from the origin could be off by half a millimetre.
bool NeedsWideCoordinates(double farthest_m);

enum class CloudFormat : std::uint8_t { kPcd, kPly };

struct CloudLayout {
  CloudFormat format = CloudFormat::kPcd;
  bool wide_coordinates = false;               // 8 bytes each, not 4
  std::vector<std::string> extra_fields = {};  // 4-byte floats that follow x y z intensity
};

class CloudWriter {
 public:
  static absl::StatusOr<CloudWriter> Create(const std::filesystem::path& path, CloudLayout layout);

  // `extras` has a value for each of the layout's extra fields.
  absl::Status Write(const MapPoint& point, std::initializer_list<float> extras = {});
  // The file appears only now.
  absl::Status Commit();

  std::int64_t points() const { return points_; }

 private:
  CloudWriter(HeadLastFile file, CloudLayout layout);

  HeadLastFile file_;
  CloudLayout layout_;
  std::int64_t points_ = 0;
  std::string row_;
};

}  // namespace pilotage
