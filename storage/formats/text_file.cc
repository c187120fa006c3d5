#include "storage/formats/text_file.h"

#include <algorithm>
#include <charconv>

#include <absl/strings/str_format.h>
#include <absl/strings/str_replace.h>
#include <iconv.h>

#include "core/status_macros.h"
#include "storage/formats/input_file.h"

namespace pilotage {
namespace {

using std::string_view_literals::operator""sv;

// Null for UTF-8. Without a mark, the zero byte of a first ASCII character gives UTF-16 away.
const char* WideEncoding(std::string_view bytes) {
  if (bytes.size() < 2) return nullptr;
  if (bytes.starts_with("\xff\xfe\0\0"sv)) return "UTF-32LE";
  if (bytes.starts_with("\0\0\xfe\xff"sv)) return "UTF-32BE";
  if (bytes.starts_with("\xff\xfe") || (bytes[0] != 0 && bytes[1] == 0)) return "UTF-16LE";
  if (bytes.starts_with("\xfe\xff") || (bytes[0] == 0 && bytes[1] != 0)) return "UTF-16BE";
  return nullptr;
}

std::optional<std::string> ToUtf8(std::string& bytes, const char* encoding) {
  iconv_t converter = iconv_open("UTF-8", encoding);
  if (reinterpret_cast<std::intptr_t>(converter) == -1) return std::nullopt;
  std::string text(bytes.size() / 2 * 3, '\0');
  char* in = bytes.data();
  char* out = text.data();
  std::size_t in_left = bytes.size();
  std::size_t out_left = text.size();
  iconv(converter, &in, &in_left, &out, &out_left);
  iconv_close(converter);
  if (in_left != 0) return std::nullopt;
  text.resize(text.size() - out_left);
  return text;
}

}  // namespace

absl::StatusOr<std::string> ReadTextFile(const std::filesystem::path& path,
                                         std::string_view expected, std::uint64_t max_bytes) {
  ASSIGN_OR_RETURN(const InputFile file, InputFile::Open(path, expected));
  if (file.size() > max_bytes) {
    return file.Error(absl::StrFormat("its %d bytes are too many for %s; the limit is %d",
                                      file.size(), expected, max_bytes));
  }
  std::string text;
  RETURN_IF_ERROR(file.Read(0, file.size(), text).status());
  if (const char* encoding = WideEncoding(text)) {
    std::optional<std::string> decoded = ToUtf8(text, encoding);
    if (!decoded) return file.Error("cannot be decoded as text; save it as UTF-8");
    text = *std::move(decoded);
  }
  if (text.find('\0') != std::string::npos) return file.WrongFormat();
  if (text.ends_with('\x1a')) text.pop_back();  // the end-of-file mark of DOS tools
  return absl::StrReplaceAll(text, {{"\ufeff", ""},
                                    {"\u200b", ""},
                                    {"\r\r\n", "\n"},
                                    {"\r\n", "\n"},
                                    {"\r", "\n"},
                                    {"\u00a0", " "},
                                    {"\u2212", "-"},
                                    {"\u2018", "'"},
                                    {"\u2019", "'"},
                                    {"\u201c", "\""},
                                    {"\u201d", "\""}});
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
