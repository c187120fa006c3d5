// What the readers of PCD, PLY and LAS have in common.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include <absl/status/statusor.h>

#include "storage/formats/input_file.h"
#include "storage/formats/point_field.h"

namespace pilotage {

inline constexpr std::uint64_t kMaxCloudHeaderBytes = 1 << 16;
inline constexpr std::uint64_t kMaxPointBytes = 1 << 16;
inline constexpr std::size_t kMaxPointFields = 1024;
inline constexpr std::uint64_t kPointBatchBytes = 1 << 20;  // and the longest line of text

// Takes some whole points, packed and little-endian.
using RowVisitor = std::function<void(std::string_view rows)>;

struct PointLayout {
  // Text is delivered as 8-byte floats whatever it declares, so that no digit is lost, but for
  // 8-byte integers.
  absl::Status AddField(const std::string& name, ScalarType type, std::uint32_t count = 1);

  bool is_text = false;
  std::vector<PointField> fields;    // as delivered
  std::vector<ScalarType> declared;  // for each field
  std::uint32_t point_step = 0;
  std::uint64_t points = 0;
  std::uint32_t height = 1;  // of an organized cloud
};

// A file whose header has been read. It may not outlive its InputFile.
struct PointSource {
  std::string format;
  std::string encoding;
  PointLayout layout;
  std::function<absl::Status(const RowVisitor&)> read;
};

// Reads a part of a file in order. A copy reads on by itself.
class ByteInput {
 public:
  // `begin <= end <= file.size()`
  ByteInput(const InputFile& file, std::uint64_t begin, std::uint64_t end,
            std::uint64_t block_bytes = kPointBatchBytes)
      : file_(&file), position_(begin), end_(end), block_bytes_(block_bytes), held_from_(begin) {}

  const InputFile& file() const { return *file_; }
  std::uint64_t left() const { return end_ - position_; }
  // After a failure nothing is left.
  const absl::Status& status() const { return status_; }

  // Valid until the next call. Shorter only at the end.
  std::string_view Take(std::uint64_t count);
  // False if fewer are left.
  bool Skip(std::uint64_t count);
  // The next line that is not blank, counting every line in `line_number`. Empty at the end.
  std::string_view TakeFilledLine(std::int64_t& line_number);

 private:
  // At least `count` bytes, if that many are left.
  std::string_view Peek(std::uint64_t count);

  const InputFile* file_;
  std::uint64_t position_;
  std::uint64_t end_;
  std::uint64_t block_bytes_;
  std::uint64_t held_from_;
  std::uint64_t held_bytes_ = 0;
  std::string buffer_;
  absl::Status status_;
};

// Why `input` ended after `present` points.
absl::Status CutShort(const ByteInput& input, const PointLayout& layout, std::uint64_t present);

// Points that are stored as they are delivered.
absl::Status ReadPackedRows(ByteInput& input, const PointLayout& layout, const RowVisitor& visit);

// One point a line. A line has a word for each of `cells`, where an empty one stands for a list,
// which is passed over: its length, then its entries.
absl::Status ReadTextRows(ByteInput& input, const PointLayout& layout,
                          std::span<const std::optional<ScalarType>> cells,
                          std::int64_t& line_number, const RowVisitor& visit);

}  // namespace pilotage
