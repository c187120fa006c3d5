// A line of a table cut into cells, and what a cell may hold.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "core/sensors/time.h"

namespace pilotage {

using Cells = std::vector<std::string>;

enum class Separator : std::uint8_t {
  // Each one ends a cell, outside quotes.
  kSemicolon,
  kTab,
  kComma,
  // A run of blanks, semicolons and quotes ends a cell, so that no cell is empty.
  kBlanks,
  kBlanksAndCommas,
};

// The cells come without the blanks and quotes around them.
Cells SplitCells(std::string_view line, Separator separator);

// Where `#` starts a comment, or npos. A spreadsheet's #N/A is a cell, and no comment.
std::size_t CommentStart(std::string_view line);

// With a decimal point or comma. `Real` is as for ParseNumber().
template <typename Real>
std::optional<Real> ParseCell(std::string_view cell);

// Like 2011-09-26 13:04:32.351899, in UTC unless it ends in an offset.
std::optional<TimeNs> ParseDateAndTime(std::string_view cell);

}  // namespace pilotage
