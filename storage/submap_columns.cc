#include "storage/submap_columns.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstring>
#include <initializer_list>
#include <limits>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include <absl/strings/str_cat.h>

#include "core/map/tile.h"
#include "core/status_macros.h"
#include "pilotage/v1/submap.pb.h"
#include "storage/compression.h"
#include "storage/submap_codec.h"
#include "storage/submap_rules.h"

namespace pilotage {
namespace {

using change::kSpaceCellsPerSide;
using change::kSpaceLayers;

constexpr float kStepsPerM = 128;
constexpr int kStepsPerCube = 32;
constexpr int kAltitudeSteps = kSpaceLayers * kStepsPerCube;
constexpr int kSpaceColumns = kSpaceCellsPerSide * kSpaceCellsPerSide;
constexpr int kGroundSide = static_cast<int>(change::kSubmapSideM / kGroundCellSizeM);
constexpr int kMaxReturns = 3;
// No number in a column needs more.
constexpr int kMaxVarintBytes = 4;

class ColumnWriter {
 public:
  void Add(int value) {
    for (; value >= 0x80; value >>= 7) plain_ += static_cast<char>(value | 0x80);
    plain_ += static_cast<char>(value);
  }
  void AddSigned(int value) { Add(value >= 0 ? 2 * value : -2 * value - 1); }
  absl::Status PackInto(std::string* field) const {
    ASSIGN_OR_RETURN(*field, CompressColumns(plain_));
    return absl::OkStatus();
  }

 private:
  std::string plain_;
};

constexpr std::size_t kBatch = 256;
using Batch = std::array<int, kBatch>;

// A column that is damaged, or read past its end, gives zeros and is not sound.
class ColumnReader {
 public:
  ColumnReader(const std::string& field, std::size_t max_bytes) {
    absl::StatusOr<std::string> plain = DecompressColumns(field, max_bytes);
    failed_ = !plain.ok();
    oversized_ = absl::IsResourceExhausted(plain.status());
    if (plain.ok()) plain_ = *std::move(plain);
    next_ = reinterpret_cast<const std::uint8_t*>(plain_.data());
    end_ = next_ + plain_.size();
  }
  ColumnReader(const ColumnReader&) = delete;
  ColumnReader& operator=(const ColumnReader&) = delete;

  int Next() { return next_ != end_ && *next_ < 0x80 ? *next_++ : NextLong(); }
  int NextSigned() { return Signed(Next()); }
  // Nearly all numbers are of one byte, and a run of those is only widened.
  void Read(std::size_t count, std::span<int> numbers) {
    constexpr std::size_t kRun = 16;
    for (std::size_t done = 0; done < count; done += kRun) {
      std::array<std::uint8_t, kRun> bytes;
      std::uint8_t all = 0x80;
      if (done + kRun <= count && bytes_left() >= kRun) {
        std::memcpy(bytes.data(), next_, kRun);
        all = 0;
        for (const std::uint8_t byte : bytes) all |= byte;
      }
      if (all < 0x80) {
        for (std::size_t i = 0; i < kRun; ++i) numbers[done + i] = bytes[i];
        next_ += kRun;
      } else {
        for (std::size_t i = done; i < std::min(count, done + kRun); ++i) numbers[i] = Next();
      }
    }
  }
  void ReadSigned(std::size_t count, Batch& numbers) {
    Read(count, numbers);
    for (int& number : numbers) number = Signed(number);
  }
  // No more numbers than this are left.
  std::size_t bytes_left() const { return end_ - next_; }
  bool failed() const { return failed_; }
  bool oversized() const { return oversized_; }
  bool used_up() const { return !failed_ && next_ == end_; }

 private:
  static int Signed(int value) { return value >> 1 ^ -(value & 1); }

  [[gnu::noinline]] int NextLong() {
    int value = 0;
    for (int i = 0; i < kMaxVarintBytes && next_ != end_; ++i) {
      const std::uint8_t byte = *next_++;
      value |= (byte & 0x7f) << (7 * i);
      if (byte < 0x80) return value;
    }
    failed_ = true;
    return 0;
  }

  std::string plain_;
  const std::uint8_t* next_ = nullptr;
  const std::uint8_t* end_ = nullptr;
  bool failed_ = false;
  bool oversized_ = false;
};

absl::Status CheckUsedUp(const char* part, std::initializer_list<const ColumnReader*> columns) {
  for (const ColumnReader* column : columns) {
    if (column->used_up()) continue;
    if (column->oversized()) {
      return OversizedSubmap(
          absl::StrCat("a column of its ", part, " decompresses to more than their count allows"));
    }
    return MalformedSubmap(absl::StrCat("a column of its ", part, " does not match their count"));
  }
  return absl::OkStatus();
}

absl::Status CheckCount(const char* part, std::size_t count, std::size_t limit) {
  if (count <= limit) return absl::OkStatus();
  return OversizedSubmap(absl::StrCat("it has ", count, " ", part, " and the limit is ", limit));
}

bool IsBelow(int value, int limit) { return value >= 0 && value < limit; }

// Even steps near zero and proportional ones above the median. So no sensor's scale has to be
// known, and a little bright paint on much dark asphalt is kept as well as the asphalt.
class IntensityLevels {
 public:
  static constexpr int kLevels = 256;

  template <typename Entry>
  static float ScaleOf(const std::vector<Entry>& entries) {
    std::vector<float> lit;
    for (const Entry& entry : entries) {
      if (entry.intensity > 0) lit.push_back(entry.intensity);
    }
    if (lit.empty()) return 1;
    const auto median = lit.begin() + std::ssize(lit) / 2;
    std::nth_element(lit.begin(), median, lit.end());
    return *median;
  }

  static int LevelOf(float intensity, float scale) {
    const double level = kLevelsPerE * std::log1p(double{intensity} / scale);
    return std::min(static_cast<int>(std::lround(level)), kLevels - 1);
  }

  static absl::StatusOr<std::array<float, kLevels>> Table(float scale) {
    if (!std::isfinite(scale)) return NonFiniteSubmap("a scale of its intensities");
    if (scale <= 0) return MalformedSubmap("a scale of its intensities is not positive");
    std::array<float, kLevels> table = {};
    for (int level = 0; level < kLevels; ++level) {
      table[level] = static_cast<float>(std::min<double>(scale * std::expm1(level / kLevelsPerE),
                                                         std::numeric_limits<float>::max()));
    }
    return table;
  }

 private:
  static constexpr double kLevelsPerE = 24;
};

// The last two rows of a sparse raster that is visited in rising order of (x, y). A cell without an
// entry is 0, as are two cells past either end.
template <typename Value, int kSide>
class RecentRows {
 public:
  RecentRows() = default;
  RecentRows(const RecentRows&) = delete;
  RecentRows& operator=(const RecentRows&) = delete;

  void MoveTo(int x) {
    if (x == x_) return;
    std::swap(row_, before_);
    if (x != x_ + 1) std::fill_n(before_, kSide, 0);
    std::fill_n(row_, kSide, 0);
    x_ = x;
  }
  // Moves (x, y) on by this many cells.
  void Advance(int cells, int& x, int& y) {
    y += cells;
    if (y < kSide) [[likely]]
      return;
    x += y / kSide;
    y %= kSide;
    MoveTo(x);
  }
  Value& At(int y) { return row_[y]; }
  Value Before(int y) const { return before_[y]; }

 private:
  static constexpr int kMargin = 2;

  std::array<Value, 2 * kSide + 3 * kMargin> cells_ = {};
  Value* row_ = &cells_[kMargin];
  Value* before_ = &cells_[kSide + 2 * kMargin];
  int x_ = 0;
};

// A ground sample's altitude and level, and a count, in one word. So one sum of up to five words
// serves both predictions.
struct GroundWord {
  static constexpr int kLevelShift = 14;
  static constexpr int kCountShift = 25;

  static std::uint32_t Of(int altitude, int level) {
    return altitude | level << kLevelShift | 1 << kCountShift;
  }

  // The means of the entry before and of the neighbours, rounded half up.
  static std::pair<int, int> Predict(RecentRows<std::uint32_t, kGroundSide>& rows,
                                     std::uint32_t last, int y) {
    // 2^20 / (2 count), rounded up. For sums this small, the product is as exact as a division.
    static constexpr std::array<std::uint64_t, 6> kInverses = {0,      524288, 262144,
                                                               174763, 131072, 104858};
    const std::uint32_t around =
        rows.At(y - 2) + rows.Before(y - 1) + rows.Before(y) + rows.Before(y + 1);
    const std::uint32_t count = (around >> kCountShift) + 1;
    const auto mean = [&](int shift, int end) {
      const std::uint32_t sum = ((around + last) & ((1U << end) - 1)) >> shift;
      return static_cast<int>((2 * sum + count) * kInverses[count] >> 20);
    };
    return {mean(0, kLevelShift), mean(kLevelShift, kCountShift)};
  }
};

// No sound mask is 0.
std::uint64_t PredictMask(const RecentRows<std::uint64_t, kSpaceCellsPerSide>& rows,
                          std::uint64_t last, int y) {
  return rows.Before(y) != 0 ? rows.Before(y) : last;
}

struct QuantizedPoint {
  int column = 0;  // 640 x + y
  int layer = 0;
  std::array<int, 3> in_cube = {};
  int level = 0;

  friend auto operator<=>(const QuantizedPoint&, const QuantizedPoint&) = default;
};

QuantizedPoint Quantize(const change::SurfacePoint& point, float scale) {
  const Eigen::Vector3i steps = (point.position * kStepsPerM).cast<int>();
  const Eigen::Vector3i cube = steps / kStepsPerCube;
  const Eigen::Vector3i in_cube = steps - cube * kStepsPerCube;
  return {cube.x() * kSpaceCellsPerSide + cube.y(),
          cube.z(),
          {in_cube.x(), in_cube.y(), in_cube.z()},
          IntensityLevels::LevelOf(point.intensity, scale)};
}

Eigen::Vector3f PositionOf(const QuantizedPoint& point) {
  const Eigen::Array3i cube(point.column / kSpaceCellsPerSide, point.column % kSpaceCellsPerSide,
                            point.layer);
  const Eigen::Array3i steps = cube * kStepsPerCube + Eigen::Array3i(point.in_cube.data());
  return (steps.cast<float>() + 0.5F) / kStepsPerM;
}

absl::Status WriteSurface(const std::vector<change::SurfacePoint>& surface,
                          v1::SurfaceColumns& columns) {
  RETURN_IF_ERROR(CheckCount("surface points", surface.size(), kMaxSurfacePoints));
  const float scale = IntensityLevels::ScaleOf(surface);
  std::vector<QuantizedPoint> points;
  points.reserve(surface.size());
  for (const change::SurfacePoint& point : surface) points.push_back(Quantize(point, scale));
  std::sort(points.begin(), points.end());

  ColumnWriter steps, layers, levels;
  std::array<ColumnWriter, 3> in_cube;
  QuantizedPoint last;
  int foot = 0;
  for (const QuantizedPoint& point : points) {
    if (point.column == last.column) {
      steps.Add(point.layer - last.layer);
    } else {
      steps.Add(kSpaceLayers - 1 + point.column - last.column);
      layers.AddSigned(point.layer - std::exchange(foot, point.layer));
    }
    for (int i = 0; i < 3; ++i) {
      in_cube[i].Add((point.in_cube[i] - last.in_cube[i] + kStepsPerCube) % kStepsPerCube);
    }
    levels.AddSigned(point.level - last.level);
    last = point;
  }
  columns.set_count(static_cast<std::uint32_t>(points.size()));
  columns.set_intensity_scale(scale);
  RETURN_IF_ERROR(steps.PackInto(columns.mutable_step()));
  RETURN_IF_ERROR(layers.PackInto(columns.mutable_layer()));
  RETURN_IF_ERROR(in_cube[0].PackInto(columns.mutable_x()));
  RETURN_IF_ERROR(in_cube[1].PackInto(columns.mutable_y()));
  RETURN_IF_ERROR(in_cube[2].PackInto(columns.mutable_z()));
  return levels.PackInto(columns.mutable_intensity());
}

absl::Status ReadSurface(const v1::SurfaceColumns& columns,
                         std::vector<change::SurfacePoint>& surface) {
  const std::size_t count = columns.count();
  if (count == 0) return absl::OkStatus();
  RETURN_IF_ERROR(CheckCount("surface points", count, kMaxSurfacePoints));
  ASSIGN_OR_RETURN(const auto intensities, IntensityLevels::Table(columns.intensity_scale()));
  ColumnReader steps(columns.step(), kMaxVarintBytes * count);
  ColumnReader layers(columns.layer(), count);
  ColumnReader levels(columns.intensity(), 2 * count);
  std::array<ColumnReader, 3> in_cube = {
      {{columns.x(), count}, {columns.y(), count}, {columns.z(), count}}};
  surface.reserve(std::min(count, steps.bytes_left()));
  QuantizedPoint point;
  for (int foot = 0; surface.size() < count && !steps.failed();) {
    if (const int step = steps.Next(); step < kSpaceLayers) {
      point.layer += step;
    } else {
      point.column += step - (kSpaceLayers - 1);
      point.layer = foot += layers.NextSigned();
    }
    for (int i = 0; i < 3; ++i) {
      point.in_cube[i] = (point.in_cube[i] + in_cube[i].Next()) % kStepsPerCube;
    }
    point.level += levels.NextSigned();
    if (point.column >= kSpaceColumns || !IsBelow(point.layer, kSpaceLayers) ||
        !IsBelow(point.level, IntensityLevels::kLevels)) {
      return MalformedSubmap("a surface point is out of range");
    }
    surface.emplace_back() = {PositionOf(point), intensities[point.level]};
  }
  return CheckUsedUp("surface points",
                     {&steps, &layers, &levels, &in_cube[0], &in_cube[1], &in_cube[2]});
}

absl::Status WriteGround(const std::vector<change::GroundSample>& ground,
                         v1::GroundSampleColumns& columns) {
  const float scale = IntensityLevels::ScaleOf(ground);
  ColumnWriter steps, altitudes, levels;
  RecentRows<std::uint32_t, kGroundSide> recent;
  std::uint32_t last = 0;
  int next = 0;
  for (const change::GroundSample& sample : ground) {
    const int cell = sample.x * kGroundSide + sample.y;
    const int skipped = cell - std::exchange(next, cell + 1);
    steps.Add(kMaxReturns * skipped + std::min<int>(sample.count, kMaxReturns) - 1);
    const int altitude =
        std::min(static_cast<int>(std::lround(sample.altitude_m * kStepsPerM)), kAltitudeSteps - 1);
    const int level = IntensityLevels::LevelOf(sample.intensity, scale);
    recent.MoveTo(sample.x);
    const auto [usual_altitude, usual_level] = GroundWord::Predict(recent, last, sample.y);
    altitudes.AddSigned(altitude - usual_altitude);
    levels.AddSigned(level - usual_level);
    recent.At(sample.y) = last = GroundWord::Of(altitude, level);
  }
  columns.set_count(static_cast<std::uint32_t>(ground.size()));
  columns.set_intensity_scale(scale);
  RETURN_IF_ERROR(steps.PackInto(columns.mutable_step()));
  RETURN_IF_ERROR(altitudes.PackInto(columns.mutable_altitude()));
  return levels.PackInto(columns.mutable_intensity());
}

absl::Status ReadGround(const v1::GroundSampleColumns& columns,
                        std::vector<change::GroundSample>& ground) {
  const std::size_t count = columns.count();
  if (count == 0) return absl::OkStatus();
  RETURN_IF_ERROR(CheckCount("ground samples", count, kGroundSide * kGroundSide));
  ASSIGN_OR_RETURN(const auto intensities, IntensityLevels::Table(columns.intensity_scale()));
  ColumnReader steps(columns.step(), kMaxVarintBytes * count);
  ColumnReader altitudes(columns.altitude(), 2 * count);
  ColumnReader levels(columns.intensity(), 2 * count);
  RecentRows<std::uint32_t, kGroundSide> recent;
  std::uint32_t last = 0;
  ground.reserve(std::min(count, steps.bytes_left()));
  Batch step = {}, rise = {}, brightening = {};
  for (int x = 0, y = -1; ground.size() < count;) {
    const std::size_t size = std::min(kBatch, count - ground.size());
    steps.Read(size, step);
    if (steps.failed()) break;
    altitudes.ReadSigned(size, rise);
    levels.ReadSigned(size, brightening);
    ground.resize(ground.size() + size);
    change::GroundSample* const samples = &ground[ground.size() - size];
    for (std::size_t i = 0; i < size; ++i) {
      const int skipped = static_cast<int>(static_cast<unsigned>(step[i]) / kMaxReturns);
      recent.Advance(1 + skipped, x, y);
      auto [altitude, level] = GroundWord::Predict(recent, last, y);
      altitude += rise[i];
      level += brightening[i];
      if (x >= kGroundSide || !IsBelow(altitude, kAltitudeSteps) ||
          !IsBelow(level, IntensityLevels::kLevels)) {
        return MalformedSubmap("a ground sample is out of range");
      }
      recent.At(y) = last = GroundWord::Of(altitude, level);
      samples[i] = {static_cast<std::uint16_t>(x), static_cast<std::uint16_t>(y),
                    static_cast<std::uint8_t>(1 + step[i] - kMaxReturns * skipped),
                    static_cast<float>(altitude) / kStepsPerM, intensities[level]};
    }
  }
  return CheckUsedUp("ground samples", {&steps, &altitudes, &levels});
}

absl::Status WriteFree(const std::vector<change::FreeColumn>& free, v1::FreeColumns& columns) {
  ColumnWriter steps, flips, lowest, rises;
  RecentRows<std::uint64_t, kSpaceCellsPerSide> recent;
  std::uint64_t before = 0;
  int next = 0;
  for (const change::FreeColumn& column : free) {
    const int cell = column.x * kSpaceCellsPerSide + column.y;
    steps.Add(cell - std::exchange(next, cell + 1));
    recent.MoveTo(column.x);
    std::uint64_t wrong = column.layers ^ PredictMask(recent, before, column.y);
    flips.Add(std::popcount(wrong));
    for (int flip = 0, last = 0; wrong != 0; ++flip, wrong &= wrong - 1) {
      const int layer = std::countr_zero(wrong);
      (flip == 0 ? lowest : rises).Add(layer - std::exchange(last, layer));
    }
    recent.At(column.y) = before = column.layers;
  }
  columns.set_count(static_cast<std::uint32_t>(free.size()));
  RETURN_IF_ERROR(steps.PackInto(columns.mutable_step()));
  RETURN_IF_ERROR(flips.PackInto(columns.mutable_flips()));
  RETURN_IF_ERROR(lowest.PackInto(columns.mutable_lowest()));
  return rises.PackInto(columns.mutable_rise());
}

// The layers in which each column differs from its prediction. How many a column has is anyone's
// guess, so a batch's are taken as one list, without a branch for each.
class FlipReader {
 public:
  using Masks = std::array<std::uint64_t, kBatch>;

  FlipReader(const v1::FreeColumns& columns, std::size_t count)
      : counts_(columns.flips(), count),
        lowest_(columns.lowest(), count),
        rises_(columns.rise(), (kSpaceLayers - 1) * count) {}

  // False if one is out of range.
  bool Read(std::size_t size, Masks& masks) {
    constexpr int kUsualFlips = 16;
    Batch counts;
    counts_.Read(size, counts);
    std::size_t flips = 0;
    std::size_t columns = 0;
    for (std::size_t i = 0; i < size; ++i) {
      if (counts[i] > kSpaceLayers) return false;
      std::memset(&owners_[flips], static_cast<int>(i), kUsualFlips);
      if (counts[i] > kUsualFlips) std::memset(&owners_[flips], static_cast<int>(i), counts[i]);
      flips += counts[i];
      columns += static_cast<std::size_t>(counts[i] > 0);
    }
    lowest_.Read(columns, lowest_layers_);
    rises_.Read(flips - columns, rises_in_layers_);
    masks.fill(0);
    unsigned layer = 0;
    unsigned all = 0;
    std::uint64_t mask = 0;
    for (std::size_t flip = 0, begun = 0, owner = kBatch; flip < flips; ++flip) {
      const auto same = static_cast<unsigned>(std::exchange(owner, owners_[flip]) == owners_[flip]);
      layer =
          ((layer + rises_in_layers_[flip - begun]) & -same) | (lowest_layers_[begun] & (same - 1));
      begun += 1 - same;
      all |= layer;
      mask = (mask & -std::uint64_t{same}) ^ std::uint64_t{1} << layer % kSpaceLayers;
      masks[owner] = mask;
    }
    return all < kSpaceLayers;
  }

  absl::Status CheckUsedUpWith(const ColumnReader& steps) const {
    return CheckUsedUp("free columns", {&steps, &counts_, &lowest_, &rises_});
  }

 private:
  static_assert(kBatch - 1 <= UINT8_MAX);
  static constexpr std::size_t kMostFlips = kBatch * kSpaceLayers;

  ColumnReader counts_;
  ColumnReader lowest_;
  ColumnReader rises_;
  std::array<std::uint8_t, kMostFlips> owners_ = {};  // the column of each flip
  std::array<int, kBatch + 1> lowest_layers_ = {};
  std::array<int, kMostFlips> rises_in_layers_ = {};
};

absl::Status ReadFree(const v1::FreeColumns& columns, std::vector<change::FreeColumn>& free) {
  const std::size_t count = columns.count();
  if (count == 0) return absl::OkStatus();
  RETURN_IF_ERROR(CheckCount("free columns", count, kSpaceColumns));
  ColumnReader steps(columns.step(), kMaxVarintBytes * count);
  FlipReader flips(columns, count);
  RecentRows<std::uint64_t, kSpaceCellsPerSide> recent;
  std::uint64_t before = 0;
  free.reserve(std::min(count, steps.bytes_left()));
  Batch step = {};
  FlipReader::Masks wrong = {};
  bool has_empty = false;
  for (int x = 0, y = -1; free.size() < count;) {
    const std::size_t size = std::min(kBatch, count - free.size());
    steps.Read(size, step);
    if (steps.failed()) break;
    if (!flips.Read(size, wrong)) return MalformedSubmap("a free column is out of range");
    free.resize(free.size() + size);
    change::FreeColumn* const entries = &free[free.size() - size];
    for (std::size_t i = 0; i < size; ++i) {
      recent.Advance(1 + step[i], x, y);
      if (x >= kSpaceCellsPerSide) return MalformedSubmap("a free column is out of range");
      const std::uint64_t layers = PredictMask(recent, before, y) ^ wrong[i];
      has_empty |= layers == 0;
      recent.At(y) = before = layers;
      entries[i] = {static_cast<std::uint16_t>(x), static_cast<std::uint16_t>(y), layers};
    }
  }
  RETURN_IF_ERROR(flips.CheckUsedUpWith(steps));
  return has_empty ? MalformedSubmap("a free column is empty") : absl::OkStatus();
}

}  // namespace

absl::Status WriteColumns(const change::Submap& submap, v1::PackedSubmap& packed) {
  RETURN_IF_ERROR(WriteSurface(submap.surface, *packed.mutable_surface()));
  RETURN_IF_ERROR(WriteGround(submap.ground, *packed.mutable_ground()));
  return WriteFree(submap.free, *packed.mutable_free());
}

absl::Status ReadColumns(const v1::PackedSubmap& packed, change::Submap& submap) {
  RETURN_IF_ERROR(ReadSurface(packed.surface(), submap.surface));
  RETURN_IF_ERROR(ReadGround(packed.ground(), submap.ground));
  return ReadFree(packed.free(), submap.free);
}

}  // namespace pilotage
