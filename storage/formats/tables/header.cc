#include "storage/formats/tables/header.h"

#include <algorithm>
#include <array>
#include <numbers>
#include <set>
#include <utility>

#include <absl/strings/ascii.h>
#include <absl/strings/str_replace.h>

#include "storage/formats/text_file.h"

namespace pilotage {
namespace {

constexpr std::size_t kMaxHeadingBytes = 64;
constexpr std::size_t kMaxHeadings = 1024;
constexpr double kDegree = std::numbers::pi / 180;

struct Unit {
  Quantity quantity;
  std::string_view names;  // as in TableColumn
  double scale;
};

constexpr auto kUnits = std::to_array<Unit>({
    {Quantity::kTime, "s sec secs second seconds utc", 1},
    {Quantity::kTime, "ms msec milliseconds", 1e-3},
    {Quantity::kTime, "us usec microseconds", 1e-6},
    {Quantity::kTime, "ns nsec nanoseconds", 1e-9},
    {Quantity::kLength, "m metre metres meter meters", 1},
    {Quantity::kLength, "cm", 1e-2},
    {Quantity::kLength, "mm", 1e-3},
    {Quantity::kLength, "ft feet", 0.3048},
    {Quantity::kSpeed, "m/s ms-1 mps m/sec", 1},
    {Quantity::kSpeed, "mm/s", 1e-3},
    {Quantity::kSpeed, "km/h kph", 1 / 3.6},
    {Quantity::kSpeed, "mph", 0.44704},
    {Quantity::kAcceleration, "m/s2 ms-2 mps2 m/s/s", 1},
    {Quantity::kAcceleration, "g", 9.80665},
    {Quantity::kAcceleration, "mg", 9.80665e-3},
    {Quantity::kAngle, "rad radian radians", 1},
    {Quantity::kAngle, "deg degree degrees", kDegree},
    {Quantity::kTurnRate, "rad/s rads-1 radps rad/sec", 1},
    {Quantity::kTurnRate, "deg/s degs-1 dps deg/sec", kDegree},
    {Quantity::kDegrees, "deg degree degrees", 1},
    {Quantity::kDegrees, "rad radian radians", 1 / kDegree},
});

// Its letters in lower case, and its digits.
std::string Plain(std::string_view text) {
  std::string plain;
  for (const char letter : text) {
    if (absl::ascii_isalnum(letter)) plain += absl::ascii_tolower(letter);
  }
  return plain;
}

bool IsAmong(const std::string& plain, std::string_view names) {
  for (auto name = TakeWord(names); !name.empty(); name = TakeWord(names)) {
    if (Plain(name) == plain) return true;
  }
  return false;
}

// As in "x", "x [m]", "x (m)", "x/m" and "x_m".
Heading ReadHeading(const std::string& text, std::span<const TableColumn> columns) {
  if (text.size() > kMaxHeadingBytes) return {text};
  for (std::size_t end = text.size(); end > 0; --end) {
    const bool whole = end == text.size();
    if (!whole && std::string_view("[(/_ ").find(text[end]) == std::string_view::npos) continue;
    if (text.find_first_of("[(") < end) continue;
    const std::string name = Plain(text.substr(0, end));
    const std::string unit = text.substr(end);
    const bool bracketed = !whole && (unit.front() == '[' || unit.front() == '(') &&
                           unit.find_first_of("])") + 1 == unit.size();
    for (int i = 0; i < std::ssize(columns); ++i) {
      const TableColumn& column = columns[i];
      if (IsAmong(name, column.names) && (whole || bracketed || UnitScale(unit, column.quantity))) {
        return {text, i, name == Plain(column.name()), unit};
      }
    }
  }
  return {text};
}

Header ReadHeader(std::string_view line, Separator separator,
                  std::span<const TableColumn> columns) {
  Cells names;
  bool in_brackets = false;  // between blanks, "ax [m s^-2]" comes in three pieces
  for (std::string& cell : SplitCells(line, separator)) {
    const bool continues = separator == Separator::kBlanks && !names.empty() &&
                           (in_brackets || cell.starts_with('[') || cell.starts_with('('));
    if (const std::size_t last = cell.find_last_of("[]()"); last != std::string::npos) {
      in_brackets = cell[last] == '[' || cell[last] == '(';
    }
    if (continues) {
      names.back().append(" ").append(cell);
    } else {
      names.push_back(std::move(cell));
    }
  }
  while (!names.empty() && names.back().empty()) names.pop_back();
  Header header;
  header.separator = separator;
  if (names.size() > kMaxHeadings) return header;
  std::set<int> known;
  for (const std::string& name : names) {
    header.headings.push_back(ReadHeading(name, columns));
    if (header.headings.back().column >= 0) known.insert(header.headings.back().column);
  }
  header.known = static_cast<int>(known.size());
  return header;
}

}  // namespace

Header ReadHeader(std::string_view line, std::span<const TableColumn> columns) {
  Header best;
  for (const Separator separator :
       {Separator::kSemicolon, Separator::kTab, Separator::kComma, Separator::kBlanks}) {
    Header header = ReadHeader(line, separator, columns);
    if (header.known > best.known ||
        (best.known == 0 && header.headings.size() > best.headings.size())) {
      best = std::move(header);
    }
  }
  return best;
}

std::optional<double> UnitScale(std::string_view unit, Quantity quantity) {
  // The single bytes are Latin-1, and the ends of the same signs in UTF-8.
  const std::string plain = Plain(absl::StrReplaceAll(
      std::string(unit), {{"\xb0", "deg"}, {"\xb2", "2"}, {"\xb5", "u"}, {"\u03bc", "u"}}));
  for (const Unit& each : kUnits) {
    if (each.quantity == quantity && IsAmong(plain, each.names)) return each.scale;
  }
  return std::nullopt;
}

std::string ListUnits(Quantity quantity) {
  std::string list;
  for (Unit unit : kUnits) {
    if (unit.quantity == quantity)
      list.append(list.empty() ? "" : ", ").append(TakeWord(unit.names));
  }
  return list;
}

}  // namespace pilotage
