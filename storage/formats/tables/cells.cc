#include "storage/formats/tables/cells.h"

#include <algorithm>
#include <array>

#include <absl/strings/ascii.h>
#include <absl/strings/str_split.h>
#include <absl/time/time.h>

#include "storage/formats/text_file.h"

namespace pilotage {
namespace {

std::string_view Trimmed(std::string_view cell) {
  constexpr std::string_view kWrapping = " \t\"";
  cell.remove_prefix(std::min(cell.find_first_not_of(kWrapping), cell.size()));
  return cell.substr(0, cell.find_last_not_of(kWrapping) + 1);
}

Cells SplitAt(std::string_view line, char separator) {
  Cells cells;
  bool quoted = false;
  std::size_t start = 0;
  for (std::size_t i = 0; i <= line.size(); ++i) {
    if (i == line.size() || (line[i] == separator && !quoted)) {
      cells.emplace_back(Trimmed(line.substr(start, i - start)));
      start = i + 1;
    } else if (line[i] == '"') {
      quoted = !quoted;
    }
  }
  return cells;
}

}  // namespace

Cells SplitCells(std::string_view line, Separator separator) {
  if (separator == Separator::kSemicolon) return SplitAt(line, ';');
  if (separator == Separator::kTab) return SplitAt(line, '\t');
  if (separator == Separator::kComma) return SplitAt(line, ',');
  return absl::StrSplit(absl::string_view(line.data(), line.size()),
                        absl::ByAnyChar(separator == Separator::kBlanks ? " \t;\"" : " \t;\","),
                        absl::SkipEmpty());
}

std::size_t CommentStart(std::string_view line) {
  constexpr auto kErrors =
      std::to_array({"#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!"});
  bool quoted = false;
  for (std::size_t i = 0; i < line.size(); ++i) {
    if (line[i] == '"') quoted = !quoted;
    if (line[i] != '#' || quoted) continue;
    const auto is_here = [&](const char* error) { return line.substr(i).starts_with(error); };
    if (std::none_of(kErrors.begin(), kErrors.end(), is_here)) return i;
  }
  return std::string_view::npos;
}

template <typename Real>
std::optional<Real> ParseCell(std::string_view cell) {
  const std::size_t comma = cell.find(',');
  if (comma == std::string_view::npos) return ParseNumber<Real>(cell);
  if (comma == 0 || comma + 1 == cell.size()) return std::nullopt;
  std::string pointed(cell);
  pointed[comma] = '.';
  return ParseNumber<Real>(pointed);
}

template std::optional<double> ParseCell(std::string_view cell);
template std::optional<long double> ParseCell(std::string_view cell);

std::optional<TimeNs> ParseDateAndTime(std::string_view cell) {
  constexpr std::size_t kDateLength = 10;
  if (cell.size() < kDateLength + 9 || cell[4] != '-' || !absl::ascii_isdigit(cell[0])) {
    return std::nullopt;
  }
  std::string text(cell);
  if (text[kDateLength] == 'T') text[kDateLength] = ' ';
  for (const char* format : {"%E4Y-%m-%d %H:%M:%E*S", "%E4Y-%m-%d %H:%M:%E*S%Ez"}) {
    absl::Time time;
    if (absl::ParseTime(format, text, &time, nullptr)) return absl::ToUnixNanos(time);
  }
  return std::nullopt;
}

}  // namespace pilotage
