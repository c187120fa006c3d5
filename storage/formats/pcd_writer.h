// Writes binary PCD files, streamed.
#pragma once

#include <cstdint>
#include <filesystem>
#include <initializer_list>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include <absl/status/statusor.h>

#include "core/map/map_builder.h"

namespace pilotage {

// Whether a 4-byte coordinate this far from the origin could be off by half a millimetre.
bool NeedsWideCoordinates(double farthest_m);

struct PcdLayout {
  bool wide_coordinates = false;          // 8 bytes each, not 4
  std::vector<std::string> extra_fields;  // 4-byte floats that follow x y z intensity
};

class PcdWriter {
 public:
  static absl::StatusOr<PcdWriter> Create(const std::filesystem::path& path,
                                          const PcdLayout& layout);

  PcdWriter(PcdWriter&& other) noexcept;
  PcdWriter& operator=(PcdWriter&& other) noexcept;
  ~PcdWriter();

  // `extras` has a value for each of the layout's extra fields.
  absl::Status Write(const MapPoint& point, std::initializer_list<float> extras = {});
  // The file appears only now.
  absl::Status Commit();

  std::int64_t points() const;

 private:
  struct State;
  explicit PcdWriter(std::unique_ptr<State> state);

  std::unique_ptr<State> state_;
};

// A whole cloud at once, with coordinates as wide as it needs.
absl::Status WritePcd(const std::filesystem::path& path, std::span<const MapPoint> points);

}  // namespace pilotage
