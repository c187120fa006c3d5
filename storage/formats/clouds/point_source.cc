#include "storage/formats/clouds/point_source.h"

#include <algorithm>
#include <charconv>
#include <cmath>
#include <system_error>

#include <absl/strings/str_format.h>

#include "core/status_macros.h"
#include "storage/formats/bytes.h"
#include "storage/formats/text_file.h"

namespace pilotage {
namespace {

template <typename Whole>
std::optional<Whole> ParseWhole(std::string_view word) {
  Whole value = 0;
  const auto [stop, error] = std::from_chars(word.data(), word.data() + word.size(), value);
  if (error == std::errc() && stop == word.data() + word.size()) return value;
  // Some writers give every column a decimal point or an exponent.
  const std::optional<double> real = ParseNumber<double>(word);
  if (!real || !(std::abs(*real) < 9e18)) return std::nullopt;
  return static_cast<Whole>(std::llround(*real));
}

bool AppendNumber(std::string_view word, ScalarType type, std::string& rows) {
  const auto append = [&](const auto& value) {
    if (value) Append(rows, *value);
    return value.has_value();
  };
  if (type == ScalarType::kInt64) return append(ParseWhole<std::int64_t>(word));
  if (type == ScalarType::kUint64) return append(ParseWhole<std::uint64_t>(word));
  return append(ParseNumber<double>(word));
}

// Returns what follows "line N" in the message, or nothing if the row is good.
std::string AppendTextRow(std::string_view line, std::span<const std::optional<ScalarType>> cells,
                          std::string& rows) {
  std::size_t cell = 0;
  std::size_t words = 0;
  std::size_t listed = 0;
  for (auto word = TakeWord(line); !word.empty(); word = TakeWord(line), ++words) {
    const std::size_t filled = cell + listed;
    if (words < filled || cell == cells.size()) continue;
    if (const std::optional<ScalarType> type = cells[cell++]) {
      if (!AppendNumber(word, *type, rows)) return ": '" + Printable(word) + "' is not a number";
    } else if (const auto length = ParseWhole<std::uint32_t>(word)) {
      listed += *length;
    } else {
      return ": '" + Printable(word) + "' is not the length of a list";
    }
  }
  if (words == cells.size() + listed) return "";
  return absl::StrFormat(" has %d numbers, but the header asks for %d", words,
                         cells.size() + listed);
}

}  // namespace

absl::Status PointLayout::AddField(const std::string& name, ScalarType type, std::uint32_t count) {
  const ScalarType delivered = is_text && SizeOf(type) < 8 ? ScalarType::kFloat64 : type;
  const std::uint64_t end = point_step + std::uint64_t{count} * SizeOf(delivered);
  if (end > kMaxPointBytes || fields.size() == kMaxPointFields) {
    return absl::InvalidArgumentError(
        absl::StrFormat("a point takes over %d bytes or %d fields; save only x, y, z and intensity",
                        kMaxPointBytes, kMaxPointFields));
  }
  fields.push_back({name, point_step, delivered, count});
  declared.push_back(type);
  point_step = static_cast<std::uint32_t>(end);
  return absl::OkStatus();
}

std::string_view ByteInput::Peek(std::uint64_t count) {
  count = std::min(count, left());
  if (position_ + count > held_from_ + held_bytes_) {
    held_from_ = position_;
    held_bytes_ = std::min(std::max(count, block_bytes_), left());
    status_.Update(file_->Read(held_from_, held_bytes_, buffer_).status());
    if (!status_.ok()) position_ = end_;
  }
  if (left() == 0 || position_ >= held_from_ + held_bytes_) return {};
  return std::string_view(buffer_.data(), held_bytes_).substr(position_ - held_from_);
}

std::string_view ByteInput::Take(std::uint64_t count) {
  const std::string_view bytes = Peek(count).substr(0, count);
  position_ += bytes.size();
  return bytes;
}

bool ByteInput::Skip(std::uint64_t count) {
  const bool enough = count <= left();
  position_ += std::min(count, left());
  return enough;
}

std::string_view ByteInput::TakeFilledLine(std::int64_t& line_number) {
  while (left() > 0) {
    ++line_number;
    std::string_view text = Peek(1);
    std::size_t length = text.find('\n');
    if (length == std::string_view::npos) {
      text = Peek(kPointBatchBytes);
      length = text.find('\n');
    }
    if (length == std::string_view::npos && text.size() < left()) {
      status_.Update(file_->Error(absl::StrFormat("line %d is over 1 MiB", line_number)));
      position_ = end_;
      break;
    }
    const std::string_view line = text.substr(0, length);
    Skip(line.size() + 1);
    if (line.find_first_not_of(" \t\r") != std::string_view::npos) return line;
  }
  return {};
}

absl::Status CutShort(const ByteInput& input, const PointLayout& layout, std::uint64_t present) {
  RETURN_IF_ERROR(input.status());
  return input.file().Error(
      absl::StrFormat("cut short: it has %d of the %d points in its header; copy it again", present,
                      layout.points));
}

absl::Status ReadPackedRows(ByteInput& input, const PointLayout& layout, const RowVisitor& visit) {
  const std::uint64_t present = input.left() / layout.point_step;
  if (present < layout.points) return CutShort(input, layout, present);
  const std::uint64_t per_batch = kPointBatchBytes / layout.point_step;
  for (std::uint64_t done = 0; done < layout.points; done += per_batch) {
    const std::string_view rows =
        input.Take(std::min(per_batch, layout.points - done) * layout.point_step);
    RETURN_IF_ERROR(input.status());
    visit(rows);
  }
  return absl::OkStatus();
}

absl::Status ReadTextRows(ByteInput& input, const PointLayout& layout,
                          std::span<const std::optional<ScalarType>> cells,
                          std::int64_t& line_number, const RowVisitor& visit) {
  std::string row;
  for (std::uint64_t done = 0; done < layout.points; ++done) {
    const std::string_view line = input.TakeFilledLine(line_number);
    if (line.empty()) return CutShort(input, layout, done);
    row.clear();
    if (const std::string problem = AppendTextRow(line, cells, row); !problem.empty()) {
      return input.file().Error(absl::StrFormat("line %d%s", line_number, problem));
    }
    visit(row);
  }
  return absl::OkStatus();
}

}  // namespace pilotage
