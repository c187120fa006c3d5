// What the names and units at the head of a table mean.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "storage/formats/tables/cells.h"

namespace pilotage {

// All are read in SI units, but for kDegrees.
enum class Quantity : std::uint8_t {
  kPlain,
  kTime,
  kLength,
  kSpeed,
  kAcceleration,
  kAngle,
  kTurnRate,
  kDegrees,
};

// A column that a reader looks for.
struct TableColumn {
  // Its own name, then others that it may have, between spaces. Letter case and punctuation do not
  // count.
  std::string_view names;
  Quantity quantity = Quantity::kPlain;

  std::string_view name() const { return names.substr(0, names.find(' ')); }
};

inline constexpr TableColumn kTimeColumn = {"t time timestamp stamp times timestamps",
                                            Quantity::kTime};

struct Heading {
  std::string text;
  int column = -1;           // the TableColumn that it names, if any
  bool is_own_name = false;  // of that column
  std::string unit = {};
};

struct Header {
  std::vector<Heading> headings;
  Separator separator = Separator::kSemicolon;
  int known = 0;  // how many different columns it names
  std::int64_t line = 0;
  bool is_comment = false;
};

// Takes `line` for a header, with the separator that makes the most sense of it.
Header ReadHeader(std::string_view line, std::span<const TableColumn> columns);

// What one `unit` is in the unit of `quantity`. Nothing if it is not known.
std::optional<double> UnitScale(std::string_view unit, Quantity quantity);
// Those that UnitScale() knows, for messages.
std::string ListUnits(Quantity quantity);

}  // namespace pilotage
