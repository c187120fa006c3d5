#include "storage/tile_columns.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <initializer_list>
#include <limits>
#include <utility>

#include "core/status_macros.h"
#include "pilotage/v1/map.pb.h"
#include "storage/tile_codec.h"

namespace pilotage {
namespace {

// Powers of two, so that a decoded length is exact and encodes to the same number again.
constexpr int kStepsPerM = 1024;
constexpr float kAltitudeStepsPerM = 256;
constexpr int kAxisSteps = 1024;

constexpr int kMaxMeanSteps = kStepsPerM / 2;
constexpr std::int64_t kMaxAltitudeSteps = 1 << 23;
constexpr int kLayers = 1 << 16;
constexpr int kMaxIntensityBits = 0x7f7f;  // the largest finite value
constexpr int kGroundCells = kGroundCellsPerSide * kGroundCellsPerSide;

int Round(float value) { return static_cast<int>(std::lround(value)); }
float Metres(std::int64_t steps) { return static_cast<float>(steps) / kStepsPerM; }
int StepsBelow(float metres, int limit_m) {
  return std::min(Round(metres * kStepsPerM), limit_m * kStepsPerM - 1);
}

bool AllEqual(std::int64_t size, std::initializer_list<std::int64_t> sizes) {
  return std::count(sizes.begin(), sizes.end(), size) == std::ssize(sizes);
}

Eigen::Vector3f CentreOf(VoxelCell cell) {
  return (Eigen::Array3i(cell.x, cell.y, cell.z).cast<float>() + 0.5F) * kVoxelSizeM;
}

// The upper half of the octahedral map, as an axis has no sign.
Eigen::Vector2i QuantizeAxis(const Eigen::Vector3f& axis) {
  const float scale = (axis.z() < 0 ? -1.0F : 1.0F) * kAxisSteps / axis.lpNorm<1>();
  const int x = Round(axis.x() * scale);
  const int room = kAxisSteps - std::abs(x);
  return {x, std::clamp(Round(axis.y() * scale), -room, room)};
}

// The last value of each delta-coded column. No sum of a column's entries overflows 64 bits.
struct Running {
  std::int64_t cell = 0;
  Eigen::Array<std::int64_t, 3, 1> mean = {0, 0, 0};
  std::int64_t intensity = 0;
};

int Delta(int value, std::int64_t& last) {
  return static_cast<int>(value - std::exchange(last, value));
}

void WriteCylinder(const Voxel& voxel, v1::VoxelColumns& columns) {
  columns.add_length_sigma(StepsBelow(voxel.length_sigma_m, static_cast<int>(kTileSizeM)));
  columns.add_radius(StepsBelow(voxel.radius_m, 1));
  const Eigen::Vector2f exact = voxel.to_centre * kStepsPerM;
  Eigen::Vector2i steps(Round(exact.x()), Round(exact.y()));
  if (steps.squaredNorm() >= kStepsPerM * kStepsPerM) steps = exact.cast<int>();
  columns.add_to_centre_x(steps.x());
  columns.add_to_centre_y(steps.y());
}

void WriteVoxel(const Voxel& voxel, Running& last, v1::VoxelColumns& columns) {
  const VoxelCell cell = voxel.cell;
  columns.add_cell(
      Delta((cell.x * kVoxelsPerSide + cell.y) * kLayers + cell.z + kLayers / 2, last.cell));
  columns.mutable_kind()->push_back(static_cast<char>(voxel.kind));
  columns.mutable_stability()->push_back(static_cast<char>(voxel.stability));
  columns.add_count(voxel.count);

  const Eigen::Vector3f offset = (voxel.mean - CentreOf(cell)) * kStepsPerM;
  const auto mean = [&](int i) {
    return Delta(std::clamp(Round(offset[i]), -kMaxMeanSteps, kMaxMeanSteps), last.mean[i]);
  };
  columns.add_mean_x(mean(0));
  columns.add_mean_y(mean(1));
  columns.add_mean_z(mean(2));

  const Eigen::Vector2i axis = QuantizeAxis(voxel.axis);
  columns.add_axis_x(axis.x());
  columns.add_axis_y(axis.y());
  columns.add_thickness(StepsBelow(voxel.thickness_m, 1));
  const int bits = (std::bit_cast<std::int32_t>(std::abs(voxel.intensity)) + 0x8000) >> 16;
  columns.add_intensity(Delta(std::min(bits, kMaxIntensityBits), last.intensity));
  if (voxel.kind == VoxelClass::kCylinder) WriteCylinder(voxel, columns);
}

// False if a number does not fit its field.
bool ReadVoxel(const v1::VoxelColumns& columns, int i, Running& last, Voxel& voxel) {
  last.cell += columns.cell(i);
  last.mean +=
      Eigen::Array3i(columns.mean_x(i), columns.mean_y(i), columns.mean_z(i)).cast<std::int64_t>();
  last.intensity += columns.intensity(i);
  const Eigen::Vector2f axis = Eigen::Vector2i(columns.axis_x(i), columns.axis_y(i)).cast<float>();
  const float axis_z = kAxisSteps - axis.lpNorm<1>();
  if (last.cell < 0 || last.cell >= kVoxelsPerSide * kVoxelsPerSide * kLayers ||
      last.intensity < 0 || last.intensity > kMaxIntensityBits || axis_z < 0 ||
      columns.count(i) > std::numeric_limits<std::uint16_t>::max()) {
    return false;
  }
  voxel.cell = {static_cast<std::uint8_t>(last.cell / kLayers / kVoxelsPerSide),
                static_cast<std::uint8_t>(last.cell / kLayers % kVoxelsPerSide),
                static_cast<std::int16_t>(last.cell % kLayers - kLayers / 2)};
  voxel.kind = static_cast<VoxelClass>(columns.kind()[i]);
  voxel.stability = static_cast<std::uint8_t>(columns.stability()[i]);
  voxel.count = static_cast<std::uint16_t>(columns.count(i));
  voxel.mean = CentreOf(voxel.cell) + last.mean.cast<float>().matrix() / kStepsPerM;
  voxel.axis = Eigen::Vector3f(axis.x(), axis.y(), axis_z).normalized();
  voxel.thickness_m = Metres(columns.thickness(i));
  voxel.intensity = std::bit_cast<float>(static_cast<std::uint32_t>(last.intensity) << 16);
  return true;
}

absl::Status ReadVoxels(const v1::VoxelColumns& columns, std::vector<Voxel>& voxels) {
  const int size = columns.cell_size();
  if (std::cmp_greater(size, kMaxTileVoxels)) return absl::DataLossError("it has too many voxels");
  const std::int64_t cylinders = std::count(columns.kind().begin(), columns.kind().end(),
                                            static_cast<char>(VoxelClass::kCylinder));
  if (!AllEqual(size, {std::ssize(columns.kind()), std::ssize(columns.stability()),
                       columns.count_size(), columns.mean_x_size(), columns.mean_y_size(),
                       columns.mean_z_size(), columns.axis_x_size(), columns.axis_y_size(),
                       columns.thickness_size(), columns.intensity_size()}) ||
      !AllEqual(cylinders, {columns.length_sigma_size(), columns.radius_size(),
                            columns.to_centre_x_size(), columns.to_centre_y_size()})) {
    return absl::DataLossError("its voxel columns differ in length");
  }
  voxels.resize(size);
  Running last;
  for (int i = 0, cylinder = 0; i < size; ++i) {
    Voxel& voxel = voxels[i];
    if (!ReadVoxel(columns, i, last, voxel)) return absl::DataLossError("a voxel is out of range");
    if (voxel.kind != VoxelClass::kCylinder) continue;
    voxel.length_sigma_m = Metres(columns.length_sigma(cylinder));
    voxel.radius_m = Metres(columns.radius(cylinder));
    voxel.to_centre = {Metres(columns.to_centre_x(cylinder)),
                       Metres(columns.to_centre_y(cylinder))};
    ++cylinder;
  }
  return absl::OkStatus();
}

// Predicts each raster cell from those before it. The mean of four neighbours adds an eighth to
// the noise that is left to store, where the difference from one would add two fifths.
class RasterPredictor {
 public:
  // Call for each cell in order, with Set() after it if the cell has a value.
  int Predict(int index) {
    values_[index] = index < kGroundCellsPerSide ? FromLeft(index) : FromNeighbours(index);
    return values_[index];
  }
  void Set(int index, int value) { values_[index] = value; }

 private:
  int FromLeft(int index) const { return index == 0 ? 0 : values_[index - 1]; }
  int FromNeighbours(int index) const {
    const int x = index % kGroundCellsPerSide;
    const int* above = &values_[index - kGroundCellsPerSide];
    const int left = x > 0 ? values_[index - 1] + above[-1] : 2 * above[0];
    const int right = x + 1 < kGroundCellsPerSide ? above[1] : above[0];
    return (left + above[0] + right + 2) >> 2;
  }

  std::vector<int> values_ = std::vector<int>(kGroundCells);
};

void WriteGround(const Tile& tile, v1::GroundColumns& columns) {
  columns.set_intensity_step(tile.ground_intensity_step);
  std::string& counts = *columns.mutable_count();
  std::string& sigmas = *columns.mutable_intensity_sigma();
  RasterPredictor altitudes;
  RasterPredictor intensities;
  for (int i = 0; i < kGroundCells; ++i) {
    const GroundCell& cell = tile.ground[i];
    const int predicted_altitude = altitudes.Predict(i);
    const int predicted_intensity = intensities.Predict(i);
    counts.push_back(static_cast<char>(cell.count));
    if (cell.count == 0) continue;
    const int altitude = Round(cell.altitude_m * kAltitudeStepsPerM);
    altitudes.Set(i, altitude);
    intensities.Set(i, cell.intensity);
    columns.add_altitude(altitude - predicted_altitude);
    columns.add_intensity(cell.intensity - predicted_intensity);
    sigmas.push_back(static_cast<char>(cell.intensity_sigma));
  }
}

absl::Status ReadGround(const v1::GroundColumns& columns, Tile& tile) {
  const std::string& counts = columns.count();
  const std::string& sigmas = columns.intensity_sigma();
  if (counts.size() != kGroundCells ||
      !AllEqual(kGroundCells - std::count(counts.begin(), counts.end(), '\0'),
                {columns.altitude_size(), columns.intensity_size(), std::ssize(sigmas)})) {
    return absl::DataLossError("its ground columns differ in length");
  }
  tile.ground_intensity_step = columns.intensity_step();
  tile.ground.resize(kGroundCells);
  RasterPredictor altitudes;
  RasterPredictor intensities;
  for (int i = 0, seen = 0; i < kGroundCells; ++i) {
    std::int64_t altitude = altitudes.Predict(i);
    std::int64_t intensity = intensities.Predict(i);
    if (counts[i] == 0) continue;
    altitude += columns.altitude(seen);
    intensity += columns.intensity(seen);
    if (std::abs(altitude) > kMaxAltitudeSteps || !std::in_range<std::uint8_t>(intensity)) {
      return absl::DataLossError("a ground cell is out of range");
    }
    altitudes.Set(i, static_cast<int>(altitude));
    intensities.Set(i, static_cast<int>(intensity));
    GroundCell& cell = tile.ground[i];
    cell.altitude_m = static_cast<float>(altitude) / kAltitudeStepsPerM;
    cell.count = static_cast<std::uint8_t>(counts[i]);
    cell.intensity = static_cast<std::uint8_t>(intensity);
    cell.intensity_sigma = static_cast<std::uint8_t>(sigmas[seen++]);
  }
  return absl::OkStatus();
}

}  // namespace

void WriteColumns(const Tile& tile, v1::TileContents& contents) {
  Running last;
  for (const Voxel& voxel : tile.voxels) WriteVoxel(voxel, last, *contents.mutable_voxels());
  if (!tile.ground.empty()) WriteGround(tile, *contents.mutable_ground());
}

absl::Status ReadColumns(const v1::TileContents& contents, Tile& tile) {
  RETURN_IF_ERROR(ReadVoxels(contents.voxels(), tile.voxels));
  return contents.has_ground() ? ReadGround(contents.ground(), tile) : absl::OkStatus();
}

}  // namespace pilotage
