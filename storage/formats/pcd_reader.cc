#include "storage/formats/pcd_reader.h"

#include <algorithm>
#include <sstream>
#include <string>

// Clang refuses a cast in the Boost headers that PCL includes.
#ifdef __clang__
#pragma clang diagnostic ignored "-Wenum-constexpr-conversion"
#endif

#include <absl/strings/str_format.h>
#include <pcl/PCLPointCloud2.h>
#include <pcl/console/print.h>
#include <pcl/io/pcd_io.h>

#include "core/status_macros.h"
#include "storage/formats/input_file.h"
#include "storage/formats/pcd_header.h"
#include "storage/formats/text_file.h"

namespace pilotage {
namespace {

constexpr std::uint64_t kBatchBytes = 1 << 20;
// LZF's longest copy gives 264 bytes for 3.
constexpr std::uint64_t kMaxLzfRatio = 88;
// PCL indexes the unpacked bytes with 32-bit integers.
constexpr std::uint64_t kMaxUnpackedBytes = (std::uint64_t{1} << 31) - 1;

// Hands the body to PCL in batches, each checked first: PCL trusts sizes, and turns a row of text
// that it cannot parse into a point at the origin.
class BodyReader {
 public:
  BodyReader(const InputFile& file, const PcdHeader& header,
             const std::function<void(const MapPoint&)>& visit)
      : file_(file), header_(header), visit_(visit), line_(header.lines) {
    batch_.point_step = header.point_step;
    batch_.height = 1;
    for (const PointField& field : header.fields) {
      // Unnamed, since PCL would skip padding called "_" and so misplace what follows.
      batch_.fields.push_back(
          {"", field.offset, static_cast<std::uint8_t>(field.type), field.count});
    }
  }

  absl::Status ReadBinary() {
    const std::uint64_t present = BodySize() / header_.point_step;
    if (present < header_.points) return CutShort(present);
    const std::uint64_t per_batch = kBatchBytes / header_.point_step;
    for (std::uint64_t done = 0; done < header_.points; done += per_batch) {
      const std::uint64_t points = std::min(per_batch, header_.points - done);
      ASSIGN_OR_RETURN(const std::string_view bytes,
                       file_.Read(header_.body_position + done * header_.point_step,
                                  points * header_.point_step, buffer_));
      RETURN_IF_ERROR(DecodeBinary(bytes, points));
    }
    return absl::OkStatus();
  }

  absl::Status ReadCompressed() {
    if (header_.points == 0) return absl::OkStatus();
    ASSIGN_OR_RETURN(const std::string_view sizes, file_.Read(header_.body_position, 8, buffer_));
    ByteReader reader(sizes);
    const std::uint64_t packed = reader.Read<std::uint32_t>();
    const std::uint64_t unpacked = reader.Read<std::uint32_t>();
    if (unpacked % header_.point_step != 0 || unpacked / header_.point_step != header_.points ||
        unpacked > packed * kMaxLzfRatio) {
      return file_.Error(absl::StrFormat(
          "damaged: %d bytes, said to unpack to %d, cannot hold %d points of %d bytes", packed,
          unpacked, header_.points, header_.point_step));
    }
    if (unpacked > kMaxUnpackedBytes) {
      return file_.Error("it unpacks to 2 GiB or more; save it as binary, or in several files");
    }
    ASSIGN_OR_RETURN(const auto bytes, file_.Read(header_.body_position, 8 + packed, buffer_));
    return DecodeBinary(bytes, header_.points);
  }

  absl::Status ReadAscii() {
    std::uint64_t rows = 0;
    for (std::uint64_t position = header_.body_position; position < file_.size();) {
      const std::uint64_t left = file_.size() - position;
      ASSIGN_OR_RETURN(auto text, file_.Read(position, std::min(left, kBatchBytes), buffer_));
      if (text.size() < left) text = text.substr(0, text.rfind('\n') + 1);
      if (text.empty()) return file_.Error(absl::StrFormat("line %d is over 1 MiB", line_ + 1));
      position += text.size();
      ASSIGN_OR_RETURN(const std::uint64_t decoded, DecodeAscii(text));
      rows += decoded;
    }
    if (rows <= header_.points) return rows < header_.points ? CutShort(rows) : absl::OkStatus();
    return file_.Error(
        absl::StrFormat("it has %d points, but its header says %d; correct POINTS and WIDTH", rows,
                        header_.points));
  }

 private:
  std::uint64_t BodySize() const { return file_.size() - header_.body_position; }

  absl::Status CutShort(std::uint64_t present) const {
    return file_.Error(
        absl::StrFormat("cut short: it has %d of the %d points in its header; copy it again",
                        present, header_.points));
  }

  absl::Status DecodeBinary(std::string_view bytes, std::uint64_t points) {
    Resize(points);
    return Deliver(reader_.readBodyBinary(reinterpret_cast<const unsigned char*>(bytes.data()),
                                          batch_, pcl::PCDReader::PCD_V7,
                                          header_.encoding == PcdEncoding::kCompressed, 0));
  }

  // Returns the number of rows.
  absl::StatusOr<std::uint64_t> DecodeAscii(std::string_view text) {
    std::string checked;
    std::uint64_t rows = 0;
    while (!text.empty()) {
      ++line_;
      std::string_view line = TakeLine(text);
      std::size_t numbers = 0;
      for (auto word = TakeWord(line); !word.empty(); word = TakeWord(line), ++numbers) {
        if (!ParseNumber<double>(word)) {
          return file_.Error(
              absl::StrFormat("line %d: '%s' is not a number", line_, Printable(word)));
        }
        checked.append(word).push_back(' ');
      }
      if (numbers == 0) continue;
      if (numbers * sizeof(double) != header_.point_step) {
        return file_.Error(absl::StrFormat("line %d has %d numbers, but the header asks for %d",
                                           line_, numbers, header_.point_step / sizeof(double)));
      }
      checked.back() = '\n';
      ++rows;
    }
    if (rows == 0) return rows;
    Resize(rows);
    std::istringstream stream(checked);
    RETURN_IF_ERROR(Deliver(reader_.readBodyASCII(stream, batch_, pcl::PCDReader::PCD_V7)));
    return rows;
  }

  void Resize(std::uint64_t points) {
    batch_.width = static_cast<pcl::uindex_t>(points);
    batch_.row_step = batch_.width * batch_.point_step;
    batch_.data.resize(batch_.row_step);
  }

  absl::Status Deliver(int pcl_result) const {
    if (pcl_result < 0) return file_.Error("damaged: its points do not decode; copy it again");
    const PointColumns& columns = header_.columns;
    const char* point = reinterpret_cast<const char*>(batch_.data.data());
    for (std::uint64_t left = batch_.width; left > 0; --left, point += batch_.point_step) {
      visit_({{columns.x.Of(point), columns.y.Of(point), columns.z.Of(point)},
              columns.intensity ? static_cast<float>(columns.intensity->Of(point)) : 0});
    }
    return absl::OkStatus();
  }

  const InputFile& file_;
  const PcdHeader& header_;
  const std::function<void(const MapPoint&)>& visit_;
  std::int64_t line_;
  std::string buffer_;
  pcl::PCDReader reader_;
  pcl::PCLPointCloud2 batch_;
};

}  // namespace

absl::Status ReadPcd(const std::filesystem::path& path,
                     const std::function<void(const MapPoint&)>& visit) {
  ASSIGN_OR_RETURN(const InputFile file, InputFile::Open(path, "a PCD point cloud"));
  ASSIGN_OR_RETURN(const PcdHeader header, ReadPcdHeader(file));
  pcl::console::setVerbosityLevel(pcl::console::L_ALWAYS);
  BodyReader body(file, header, visit);
  if (header.encoding == PcdEncoding::kAscii) return body.ReadAscii();
  return header.encoding == PcdEncoding::kBinary ? body.ReadBinary() : body.ReadCompressed();
}

}  // namespace pilotage
