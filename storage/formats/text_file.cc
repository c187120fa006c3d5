#include "storage/formats/text_file.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <utility>

#include <absl/strings/ascii.h>
#include <absl/strings/str_format.h>
#include <absl/strings/str_replace.h>
#include <iconv.h>

#include "core/status_macros.h"

namespace pilotage {
namespace {

using std::string_view_literals::operator""sv;

constexpr std::uint64_t kBlockBytes = 1 << 16;
constexpr std::string_view kUndecodable = "cannot be decoded as text; save it as UTF-8";

// Null for UTF-8. Without a mark, the zero byte of a first ASCII character gives UTF-16 away.
const char* WideEncoding(std::string_view bytes) {
  if (bytes.size() < 2) return nullptr;
  if (bytes.starts_with("\xff\xfe\0\0"sv)) return "UTF-32LE";
  if (bytes.starts_with("\0\0\xfe\xff"sv)) return "UTF-32BE";
  if (bytes.starts_with("\xff\xfe") || (bytes[0] != 0 && bytes[1] == 0)) return "UTF-16LE";
  if (bytes.starts_with("\xfe\xff") || (bytes[0] == 0 && bytes[1] != 0)) return "UTF-16BE";
  return nullptr;
}

std::string ZerosFollow(std::int64_t line) {
  return absl::StrFormat("zero bytes follow line %d, as a loss of power leaves them; remove them",
                         line);
}

void Simplify(std::string& line) {
  if (std::all_of(line.begin(), line.end(), absl::ascii_isascii)) return;
  absl::StrReplaceAll({{"\ufeff", ""},
                       {"\u200b", ""},
                       {"\u00a0", " "},
                       {"\u202f", " "},
                       {"\u2212", "-"},
                       {"\u2018", "'"},
                       {"\u2019", "'"},
                       {"\u201c", "\""},
                       {"\u201d", "\""}},
                      &line);
}

}  // namespace

LineReader::LineReader(InputFile file, std::size_t max_line_bytes)
    : file_(std::move(file)), max_line_bytes_(max_line_bytes) {}

absl::StatusOr<LineReader> LineReader::Open(const std::filesystem::path& path,
                                            std::string_view expected, std::uint64_t max_bytes,
                                            std::size_t max_line_bytes) {
  ASSIGN_OR_RETURN(InputFile file, InputFile::Open(path, expected));
  if (file.size() > max_bytes) {
    return file.Error(absl::StrFormat("its %d bytes are too many for %s; the limit is %d",
                                      file.size(), expected, max_bytes));
  }
  std::string buffer;
  ASSIGN_OR_RETURN(const std::string_view start,
                   file.Read(0, std::min<std::uint64_t>(file.size(), 4), buffer));
  LineReader reader(std::move(file), max_line_bytes);
  if (const char* encoding = WideEncoding(start)) {
    iconv_t converter = iconv_open("UTF-8", encoding);
    if (reinterpret_cast<std::intptr_t>(converter) == -1) return BadFile(path, kUndecodable);
    reader.converter_.reset(converter, iconv_close);
  }
  return reader;
}

absl::Status LineReader::Fill() {
  text_.erase(0, std::exchange(taken_, 0));
  std::string block;
  RETURN_IF_ERROR(
      file_.Read(offset_, std::min(kBlockBytes, file_.size() - offset_), block).status());
  if (converter_) {
    std::string decoded(block.size() / 2 * 3, '\0');
    char* in = block.data();
    char* out = decoded.data();
    std::size_t in_left = block.size();
    std::size_t out_left = decoded.size();
    // It stops before a character that the block cuts in two, and the next block starts there.
    iconv(converter_.get(), &in, &in_left, &out, &out_left);
    if (in_left == block.size()) return file_.Error(kUndecodable);
    offset_ += block.size() - in_left;
    block.assign(decoded.data(), out);
  } else {
    offset_ += block.size();
  }
  if (const std::size_t zero = block.find('\0'); zero != std::string::npos) {
    const bool has_lines = number_ > 0 || block.find('\n') < zero;
    if (!has_lines || block.find_first_not_of('\0', zero) != std::string::npos) {
      return number_ == 0 ? file_.WrongFormat() : file_.Error(ZerosFollow(number_));
    }
    block.resize(zero);
    offset_ = file_.size();
    ends_in_zeros_ = true;
  }
  // The end-of-file mark of DOS tools.
  if (offset_ == file_.size() && block.ends_with('\x1a')) block.pop_back();
  text_ += block;
  return absl::OkStatus();
}

absl::StatusOr<bool> LineReader::Next(std::string& line) {
  constexpr auto kBreaks = std::to_array({"\r\r\n"sv, "\r\n"sv, "\r"sv, "\n"sv, ""sv});
  std::size_t length = 0;
  while (true) {
    const std::string_view rest = std::string_view(text_).substr(taken_);
    while (length < rest.size() && rest[length] != '\n' && rest[length] != '\r') ++length;
    if (length > max_line_bytes_) {
      return file_.Error(absl::StrFormat("line %d: it is too long; the limit is %d bytes",
                                         number_ + 1, max_line_bytes_));
    }
    if (length + kBreaks[0].size() > rest.size() && offset_ < file_.size()) {
      RETURN_IF_ERROR(Fill());
      continue;
    }
    lacks_break_ = length == rest.size();
    if (lacks_break_ && ends_in_zeros_) {
      return absl::DataLossError(file_.Error(ZerosFollow(number_)).message());
    }
    if (rest.empty()) return false;
    line = rest.substr(0, length);
    Simplify(line);
    const auto starts = [&](std::string_view each) {
      return rest.substr(length).starts_with(each);
    };
    taken_ += length + std::find_if(kBreaks.begin(), kBreaks.end(), starts)->size();
    ++number_;
    return true;
  }
}

absl::StatusOr<std::string> ReadTextFile(const std::filesystem::path& path,
                                         std::string_view expected, std::uint64_t max_bytes) {
  ASSIGN_OR_RETURN(LineReader reader, LineReader::Open(path, expected, max_bytes, 2 * max_bytes));
  std::string text;
  for (std::string line;;) {
    ASSIGN_OR_RETURN(const bool more, reader.Next(line));
    if (!more) return text;
    text.append(line).push_back('\n');
  }
}

template <typename Real>
std::optional<Real> ParseNumber(std::string_view text) {
  if (text.starts_with('+') && !text.starts_with("+-")) text.remove_prefix(1);
  Real value = 0;
  const auto [stop, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (error != std::errc() || stop != text.data() + text.size()) return std::nullopt;
  return value;
}

template std::optional<double> ParseNumber(std::string_view text);
template std::optional<long double> ParseNumber(std::string_view text);

bool MayGroupThousands(std::string_view number, char mark) {
  if (number.starts_with('-') || number.starts_with('+')) number.remove_prefix(1);
  const std::size_t at = number.find(mark);
  return at >= 1 && at <= 3 && number.size() == at + 4 && number[0] != '0' &&
         std::count_if(number.begin(), number.end(), absl::ascii_isdigit) + 1 == std::ssize(number);
}

std::string_view TakeLine(std::string_view& text) {
  const std::string_view line = text.substr(0, text.find('\n'));
  text.remove_prefix(std::min(line.size() + 1, text.size()));
  return line;
}

std::string_view TakeWord(std::string_view& line) {
  constexpr std::string_view kBlanks = " \t\r";
  line.remove_prefix(std::min(line.find_first_not_of(kBlanks), line.size()));
  const std::string_view word = line.substr(0, line.find_first_of(kBlanks));
  line.remove_prefix(word.size());
  return word;
}

}  // namespace pilotage
