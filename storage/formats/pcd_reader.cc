#include "storage/formats/pcd_reader.h"

#include <algorithm>
#include <cstring>
#include <string>
#include <utility>
#include <vector>

#include <absl/strings/str_format.h>

#include "core/status_macros.h"
#include "storage/formats/bytes.h"
#include "storage/formats/pcd_header.h"

namespace pilotage {
namespace {

// LZF's longest copy gives 264 bytes for 3.
constexpr std::uint64_t kMaxLzfRatio = 88;
constexpr std::size_t kLzfWindowBytes = 1 << 13;
constexpr std::uint64_t kLzfBlockBytes = 1 << 14;

// Unpacks LZF a piece at a time, which liblzf cannot. A copy unpacks on by itself.
class LzfStream {
 public:
  explicit LzfStream(ByteInput packed) : packed_(std::move(packed)) {}

  // Valid until the next call.
  absl::StatusOr<std::string_view> Take(std::size_t count) {
    if (taken_ > kLzfWindowBytes) {
      unpacked_.erase(0, taken_ - kLzfWindowBytes);
      taken_ = kLzfWindowBytes;
    }
    while (unpacked_.size() - taken_ < count) {
      if (UnpackToken()) continue;
      RETURN_IF_ERROR(packed_.status());
      return packed_.file().Error("damaged: its points do not decode; copy it again");
    }
    return std::string_view(unpacked_).substr(std::exchange(taken_, taken_ + count), count);
  }

  absl::Status Skip(std::uint64_t count) {
    for (; count > 0; count -= std::min(count, kLzfBlockBytes)) {
      RETURN_IF_ERROR(Take(std::min(count, kLzfBlockBytes)).status());
    }
    return absl::OkStatus();
  }

  bool AtEnd() const { return packed_.left() == 0 && taken_ == unpacked_.size(); }

 private:
  // Three bits of length, of which 0 means a run of literals and 7 that a byte of length follows.
  bool UnpackToken() {
    const std::string_view first = packed_.Take(1);
    if (first.empty()) return false;
    const std::size_t control = static_cast<std::uint8_t>(first.front());
    if (control < 32) {
      const std::string_view literals = packed_.Take(control + 1);
      unpacked_.append(literals);
      return literals.size() == control + 1;
    }
    std::size_t length = control >> 5;
    ByteReader rest(packed_.Take(length == 7 ? 2 : 1));
    if (length == 7) length += rest.Read<std::uint8_t>();
    const std::size_t distance = ((control & 31) << 8) + rest.Read<std::uint8_t>() + 1;
    if (!rest.ok() || distance > unpacked_.size()) return false;
    for (length += 2; length > 0; --length) {
      unpacked_.push_back(unpacked_[unpacked_.size() - distance]);
    }
    return true;
  }

  ByteInput packed_;
  std::string unpacked_;
  std::size_t taken_ = 0;
};

std::size_t BytesOf(const PointField& field) {
  return std::size_t{field.count} * SizeOf(field.type);
}

// The file holds one field of all the points after another. Gives a stream at the start of each.
absl::StatusOr<std::vector<LzfStream>> FindFields(const InputFile& file, const PcdHeader& header) {
  const PointLayout& layout = header.layout;
  std::string buffer;
  ASSIGN_OR_RETURN(const std::string_view sizes, file.Read(header.body_position, 8, buffer));
  const std::uint64_t packed = Load<std::uint32_t>(&sizes[0]);
  const std::uint64_t unpacked = Load<std::uint32_t>(&sizes[4]);
  if (unpacked != layout.points * layout.point_step || unpacked > packed * kMaxLzfRatio) {
    return file.Error(absl::StrFormat(
        "damaged: %d bytes, said to unpack to %d, cannot hold %d points of %d bytes", packed,
        unpacked, layout.points, layout.point_step));
  }
  const std::uint64_t begin = header.body_position + 8;
  if (packed > file.size() - begin) {
    return file.Error(absl::StrFormat("cut short: it has %d of %d packed bytes; copy it again",
                                      file.size() - begin, packed));
  }
  LzfStream stream(ByteInput(file, begin, begin + packed, kLzfBlockBytes));
  std::vector<LzfStream> streams;
  for (const PointField& field : layout.fields) {
    streams.push_back(stream);
    RETURN_IF_ERROR(stream.Skip(layout.points * BytesOf(field)));
  }
  if (!stream.AtEnd()) return file.Error("damaged: it unpacks to too many bytes; copy it again");
  return streams;
}

absl::Status ReadCompressed(const InputFile& file, const PcdHeader& header,
                            const RowVisitor& visit) {
  const PointLayout& layout = header.layout;
  if (layout.points == 0) return absl::OkStatus();
  ASSIGN_OR_RETURN(std::vector<LzfStream> streams, FindFields(file, header));
  const std::uint64_t per_batch = kPointBatchBytes / layout.point_step;
  std::string rows;
  for (std::uint64_t done = 0; done < layout.points; done += per_batch) {
    const std::uint64_t points = std::min(per_batch, layout.points - done);
    rows.resize(points * layout.point_step);
    for (std::size_t i = 0; i < streams.size(); ++i) {
      const std::size_t size = BytesOf(layout.fields[i]);
      ASSIGN_OR_RETURN(const std::string_view values, streams[i].Take(points * size));
      for (std::uint64_t point = 0; point < points; ++point) {
        std::memcpy(&rows[point * layout.point_step + layout.fields[i].offset],
                    &values[point * size], size);
      }
    }
    visit(rows);
  }
  return absl::OkStatus();
}

absl::Status ReadAscii(ByteInput& input, const PcdHeader& header, const RowVisitor& visit) {
  std::vector<std::optional<ScalarType>> cells;
  for (const PointField& field : header.layout.fields) {
    cells.insert(cells.end(), field.count, field.type);
  }
  std::int64_t line = header.lines;
  RETURN_IF_ERROR(ReadTextRows(input, header.layout, cells, line, visit));
  std::uint64_t extra = 0;
  while (!input.TakeFilledLine(line).empty()) ++extra;
  if (extra == 0) return input.status();
  return input.file().Error(
      absl::StrFormat("it has %d points, but its header says %d; correct POINTS and WIDTH",
                      header.layout.points + extra, header.layout.points));
}

absl::Status ReadBinary(ByteInput& input, const PointLayout& layout, const RowVisitor& visit) {
  // PCL pads its files with zeros.
  if (layout.points == 0 && input.left() >= layout.point_step &&
      ByteInput(input).Take(layout.point_step).find_first_not_of('\0') != std::string_view::npos) {
    return input.file().Error(absl::StrFormat(
        "its header counts no points, but %d follow, so its writer did not finish; correct POINTS "
        "and WIDTH",
        input.left() / layout.point_step));
  }
  return ReadPackedRows(input, layout, visit);
}

}  // namespace

absl::StatusOr<PointSource> OpenPcd(const InputFile& file) {
  ASSIGN_OR_RETURN(PcdHeader header, ReadPcdHeader(file));
  const auto read = [&file, header](const RowVisitor& visit) {
    if (header.encoding == "binary_compressed") return ReadCompressed(file, header, visit);
    ByteInput input(file, header.body_position, file.size());
    return header.layout.is_text ? ReadAscii(input, header, visit)
                                 : ReadBinary(input, header.layout, visit);
  };
  return PointSource{"PCD", header.encoding, header.layout, read};
}

}  // namespace pilotage
