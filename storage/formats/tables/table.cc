#include "storage/formats/tables/table.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include <absl/strings/ascii.h>
#include <absl/strings/str_format.h>

#include "core/status_macros.h"

namespace pilotage {
namespace {

constexpr std::size_t kMaxLineBytes = 1 << 16;
constexpr int kMaxTitleLines = 100;
constexpr int kMaxHeadComments = 1000;  // later ones are not searched for a header
constexpr int kRowsToKnowTheirLook = 10;
constexpr double kMaxValue = 1e12;
constexpr TimeNs kMaxTime = 4'500'000'000'000'000'000;  // so that a difference fits TimeNs
constexpr double kOnlyNanoseconds = 1e17;               // 1973, and no other unit reaches it

// Cuts off a comment. False if nothing is left but separators, or the fence around pasted code.
bool KeepCells(std::string& line) {
  line.resize(std::min(CommentStart(line), line.size()));
  return line.find_first_not_of(" \t;,\"") != std::string::npos && !line.starts_with("```");
}

// Drops empty cells from the end, down to `width`.
Cells SplitRow(const std::string& line, Separator separator, std::size_t width) {
  Cells cells = SplitCells(line, separator);
  while (cells.size() > width && cells.back().empty()) cells.pop_back();
  return cells;
}

bool IsValue(const std::string& cell) { return ParseCell<double>(cell) || ParseDateAndTime(cell); }

struct Reading {
  Separator separator = Separator::kBlanks;
  double numbers = 0;  // their share of the cells
};

// The separator that makes numbers of most of the line.
Reading BestReading(const std::string& line) {
  Reading best;
  for (const Separator separator : {Separator::kBlanks, Separator::kSemicolon, Separator::kTab,
                                    Separator::kComma, Separator::kBlanksAndCommas}) {
    const Cells cells = SplitRow(line, separator, 1);
    const auto count = std::count_if(cells.begin(), cells.end(), IsValue);
    const double share = static_cast<double>(count) / static_cast<double>(cells.size());
    if (share > best.numbers) best = {separator, share};
  }
  return best;
}

// Whether `line` is as wide as `header`, with a number under a name that is known.
bool FitsUnder(const Header& header, const std::string& line) {
  const Cells cells = SplitRow(line, header.separator, header.headings.size());
  if (cells.size() != header.headings.size()) return false;
  for (std::size_t i = 0; i < cells.size(); ++i) {
    if (header.headings[i].column >= 0 && IsValue(cells[i])) return true;
  }
  return false;
}

// The lines above a table's first row.
struct Head {
  Header plain;    // the line that is most like a header
  Header comment;  // and the comment that is
  std::vector<std::pair<std::string, std::int64_t>> below_plain;
  int titles = 0;
  int comments = 0;
  Table::CommentFilter heeds = nullptr;

  void AddComment(std::string_view text, std::int64_t line, std::span<const TableColumn> columns) {
    if (comments == kMaxHeadComments) return;
    ++comments;
    Header header =
        ReadHeader(text.substr(std::min(text.find_first_not_of('#'), text.size())), columns);
    header.line = line;
    header.is_comment = true;
    // A sentence may use the word "time" or "x".
    const bool is_sentence = header.separator == Separator::kBlanks && header.known < 3;
    if (is_sentence || (heeds != nullptr && !heeds(header))) return;
    if (header.known >= std::max(comment.known, 1)) comment = std::move(header);
  }

  void AddTitle(const std::string& text, std::int64_t line, std::span<const TableColumn> columns) {
    ++titles;
    Header header = ReadHeader(text, columns);
    header.line = line;
    if (header.known < plain.known) {
      below_plain.emplace_back(text, line);
    } else {
      plain = std::move(header);
      below_plain.clear();
    }
  }
};

bool IsBlankUnit(const std::string& unit) {
  return unit.find_first_not_of("[]()- ") == std::string::npos;
}

}  // namespace

Table::Table(LineReader lines, std::span<const TableColumn> columns)
    : lines_(std::move(lines)), columns_(columns), places_(columns.size()) {}

absl::StatusOr<Table> Table::Open(const std::filesystem::path& path, std::string_view expected,
                                  std::span<const TableColumn> columns, std::uint64_t max_bytes,
                                  CommentFilter heeds) {
  ASSIGN_OR_RETURN(LineReader lines, LineReader::Open(path, expected, max_bytes, kMaxLineBytes));
  Table table(std::move(lines), columns);
  RETURN_IF_ERROR(table.ReadHead(heeds));
  RETURN_IF_ERROR(table.PlaceColumns());
  return table;
}

absl::Status Table::ReadHead(CommentFilter heeds) {
  Head head;
  head.heeds = heeds;
  while (!has_rows_) {
    ASSIGN_OR_RETURN(const bool more, lines_.Next(line_));
    if (!more) return absl::OkStatus();
    if (const std::size_t start = CommentStart(line_);
        start != std::string::npos && start == line_.find_first_not_of(" \t")) {
      head.AddComment(line_.substr(start), lines_.number(), columns_);
    }
    const std::string whole = line_;
    if (!KeepCells(line_)) continue;
    const Reading reading = BestReading(line_);
    separator_ = reading.separator;
    has_rows_ = reading.numbers > (head.plain.known > 1 ? 0 : 0.5) ||
                FitsUnder(head.plain, line_) || FitsUnder(head.comment, line_);
    if (!has_rows_) {
      // EuRoC's "#timestamp" is still a name when its column has been moved.
      const bool names_more = ReadHeader(whole, columns_).known > ReadHeader(line_, columns_).known;
      head.AddTitle(names_more ? whole : line_, lines_.number(), columns_);
    }
    if (head.titles > kMaxTitleLines) {
      return Error(absl::StrFormat("no row of numbers among the first %d lines", kMaxTitleLines));
    }
  }
  width_ = SplitRow(line_, separator_, 1).size();
  if (head.plain.known > 1 && !Adopt(head.plain, true)) {
    // Next() says that the row does not fit.
    header_ = head.plain;
    separator_ = header_.separator;
    width_ = header_.headings.size();
  }
  if (header_.headings.empty() && !(head.plain.known == 1 && Adopt(head.plain, false)) &&
      !Adopt(head.comment, head.comment.known > 1) && head.plain.headings.size() > 1) {
    Adopt(head.plain, false);
  }
  if (header_.headings.empty() || header_.is_comment) return absl::OkStatus();
  for (const auto& [text, number] : head.below_plain) RETURN_IF_ERROR(ReadUnits(text, number));
  return absl::OkStatus();
}

bool Table::Adopt(const Header& header, bool any_separator) {
  const std::size_t width = header.headings.size();
  for (const Separator separator : {header.separator, separator_}) {
    if (width > 0 && SplitRow(line_, separator, width).size() == width) {
      header_ = header;
      separator_ = separator;
      width_ = width;
      return true;
    }
    if (!any_separator) break;
  }
  return false;
}

absl::Status Table::ReadUnits(const std::string& line, std::int64_t number) {
  const Cells units = SplitRow(line, header_.separator, width_);
  if (units.size() != width_) {
    return ErrorAt(number,
                   "it holds neither numbers nor a unit for each column; correct it, or "
                   "start the line with #");
  }
  for (std::size_t i = 0; i < width_; ++i) {
    if (!IsBlankUnit(units[i])) header_.headings[i].unit = units[i];
  }
  return absl::OkStatus();
}

absl::Status Table::PlaceColumns() {
  const std::vector<Heading>& headings = header_.headings;
  for (const bool own_names : {true, false}) {
    for (std::size_t i = 0; i < headings.size(); ++i) {
      const Heading& heading = headings[i];
      if (heading.column < 0 || heading.is_own_name != own_names) continue;
      const TableColumn& column = columns_[heading.column];
      Place& place = places_[heading.column];
      if (place.cell) {
        if (headings[*place.cell].is_own_name != own_names) continue;
        return ErrorAt(header_.line, absl::StrFormat("both '%s' and '%s' may be %s; rename one",
                                                     Printable(headings[*place.cell].text),
                                                     Printable(heading.text), column.name()));
      }
      place = {i, UnitScale(heading.unit, column.quantity)};
      if (!place.scale && column.quantity != Quantity::kPlain && !IsBlankUnit(heading.unit)) {
        return ErrorAt(
            header_.line,
            absl::StrFormat("the unit '%s' of %s is not known; use one of %s",
                            Printable(heading.unit), column.name(), ListUnits(column.quantity)));
      }
    }
  }
  return absl::OkStatus();
}

bool Table::Assume(std::span<const int> order) {
  if (order.size() != width_) return false;
  for (std::size_t i = 0; i < header_.headings.size(); ++i) {
    const Heading& heading = header_.headings[i];
    if (heading.column >= 0 && heading.column != order[i]) return false;
    // Another name counts if it ends in ours, as pose.position.x does.
    const bool fits = order[i] < 0 || heading.column >= 0 || header_.is_comment ||
                      columns_[order[i]].quantity == Quantity::kTime ||
                      absl::AsciiStrToLower(heading.text).ends_with(columns_[order[i]].name());
    if (!fits) return false;
  }
  for (std::size_t i = 0; i < order.size(); ++i) {
    if (order[i] >= 0) places_[order[i]].cell = i;
  }
  return true;
}

absl::Status Table::Require(std::initializer_list<int> columns, std::string_view cure) const {
  std::string missing;
  for (const int column : columns) {
    if (!Has(column)) missing.append(missing.empty() ? "" : ", ").append(columns_[column].name());
  }
  if (missing.empty()) return absl::OkStatus();
  if (!has_rows_) return BadFile(lines_.path(), "it holds no rows of numbers");
  if (header_.headings.empty()) {
    return Error(absl::StrFormat("it has %d numbers, and no header names them; %s", width_, cure));
  }
  return ErrorAt(header_.line, absl::StrFormat("the header lacks %s; %s", missing, cure));
}

absl::StatusOr<bool> Table::Next() {
  if (!has_rows_ || cut_warning_) return false;
  const absl::StatusOr<bool> more = NextFilledLine();
  if (more.ok() && !*more) return false;
  const absl::Status status = more.ok() ? SplitLine() : more.status();
  if (allows_cut_ && (more.ok() ? LooksCut() : absl::IsDataLoss(status))) {
    cut_warning_ = absl::StrFormat(
        "%s: it is cut short in line %d, as by a loss of power; the %d rows before it are read",
        lines_.path().string(), lines_.number() + (more.ok() ? 0 : 1), rows_);
    return false;
  }
  RETURN_IF_ERROR(status);
  if (allows_cut_) {
    ++rows_;
    all_end_in_values_ = all_end_in_values_ && IsValue(cells_.back());
    shortest_end_ = std::min(shortest_end_, cells_.back().size());
  }
  return true;
}

absl::StatusOr<bool> Table::NextFilledLine() {
  for (bool has_cells = std::exchange(at_start_, false); !has_cells; has_cells = KeepCells(line_)) {
    ASSIGN_OR_RETURN(const bool more, lines_.Next(line_));
    if (!more) return false;
  }
  return true;
}

// Many whole files lack their last line break too. A cut within the last cell may leave a number,
// as 1.2 of 1.2e-05, which only its length gives away.
bool Table::LooksCut() const {
  if (!lines_.lacks_break() || rows_ == 0 || cells_.size() > width_) return false;
  return cells_.size() < width_ || (all_end_in_values_ && !IsValue(cells_.back())) ||
         (rows_ >= kRowsToKnowTheirLook && cells_.back().size() < shortest_end_);
}

absl::Status Table::SplitLine() {
  cells_ = SplitRow(line_, separator_, width_);
  if (cells_.size() == width_) return absl::OkStatus();
  const std::size_t found = cells_.size();
  // Typed rows are padded and separated in more ways than one.
  const bool has_decimal_commas = comma_.seen || line_.find(';') != std::string::npos;
  Cells typed =
      SplitCells(line_, has_decimal_commas ? Separator::kBlanks : Separator::kBlanksAndCommas);
  if (typed.size() == width_ && separator_ != Separator::kTab) {
    cells_ = std::move(typed);
    return absl::OkStatus();
  }
  const bool split_numbers = separator_ == Separator::kComma && found > width_;
  return Error(absl::StrFormat(
      "it has %d numbers, but the %s has %d; %s", found,
      header_.headings.empty() ? "first row" : "header", width_,
      split_numbers ? "between commas, write decimal points and no thousands separators"
                    : "correct it, or start the line with #"));
}

bool Table::IsMissing(int column) const {
  if (!Has(column)) return true;
  const std::string cell = absl::AsciiStrToLower(CellOf(column));
  return cell.empty() || cell == "nan" || cell == "-nan" || cell == "n/a" || cell == "#n/a";
}

absl::Status Table::CheckMarks(const std::string& cell) {
  for (const auto& [sign, mark] : {std::pair(',', &comma_), std::pair('.', &point_)}) {
    if (cell.find(sign) == std::string::npos) continue;
    mark->seen = true;
    if (mark->like_thousands.empty() && MayGroupThousands(cell, sign)) mark->like_thousands = cell;
  }
  const std::string& unclear =
      comma_.like_thousands.empty() ? point_.like_thousands : comma_.like_thousands;
  if (!comma_.seen || !point_.seen || unclear.empty()) return absl::OkStatus();
  return Error(absl::StrFormat(
      "the numbers have both commas and points, so '%s' may have decimals or thousands; save them "
      "with one decimal mark and no thousands separators",
      unclear));
}

absl::StatusOr<double> Table::Number(int column) {
  const std::optional<double> number = ParseCell<double>(CellOf(column));
  if (!number || !std::isfinite(*number)) return NoNumber(column);
  if (std::abs(*number) > kMaxValue) return CellError(column, "is too large", "correct it");
  RETURN_IF_ERROR(CheckMarks(CellOf(column)));
  return *number * Unit(column);
}

absl::StatusOr<Eigen::Vector3d> Table::Triple(int first_column) {
  Eigen::Vector3d triple;
  for (int i = 0; i < 3; ++i) {
    ASSIGN_OR_RETURN(triple[i], Number(first_column + i));
  }
  return triple;
}

absl::StatusOr<std::int64_t> Table::Integer(int column) {
  const std::string& cell = CellOf(column);
  const std::optional<long double> number = ParseCell<long double>(cell);
  if (!number || !std::isfinite(*number)) return NoNumber(column);
  if (MayGroupThousands(cell, ',') || MayGroupThousands(cell, '.')) {
    return CellError(column, "may have decimals or thousands", "write just the count's digits");
  }
  if (*number != std::floor(*number) || *number < -0x1p63L || *number >= 0x1p64L) {
    return CellError(column, "is not a whole number of 64 bits", "give the counter as it reads");
  }
  // An unsigned counter's upper half wraps, which leaves its differences as they are.
  return static_cast<std::int64_t>(*number >= 0x1p63L ? *number - 0x1p64L : *number);
}

absl::StatusOr<TimeNs> Table::Time(int column) {
  const std::string& cell = CellOf(column);
  // A double would round today's stamps to a quarter of a microsecond.
  const std::optional<long double> number = ParseCell<long double>(cell);
  if (!number || !std::isfinite(*number)) {
    const std::optional<TimeNs> date = ParseDateAndTime(cell);
    if (!date) return NoNumber(column);
    if (*date < -kMaxTime || *date > kMaxTime)
      return CellError(column, "is too far from 1970", "correct its year");
    return *date;
  }
  RETURN_IF_ERROR(CheckMarks(cell));
  std::optional<double>& unit_s = places_[column].scale;
  if (!unit_s) unit_s = *number >= kOnlyNanoseconds ? 1e-9 : 1;
  const long double time = *number * Nanoseconds(*unit_s);
  if (std::abs(time) <= kMaxTime) return static_cast<TimeNs>(std::llround(time));
  return CellError(column, *unit_s == 1 ? "is not in seconds" : "is too large for its unit",
                   "name its unit in a header, as in `t [ms]`, `t [us]` or `t [ns]`");
}

absl::Status Table::CellError(int column, std::string_view problem, std::string_view cure) const {
  return Error(absl::StrFormat("'%s' %s (column %d); %s", Printable(CellOf(column)), problem,
                               *places_[column].cell + 1, cure));
}

absl::Status Table::NoNumber(int column) const {
  const std::string& cell = CellOf(column);
  if (cell.empty()) {
    return Error(absl::StrFormat("column %d is empty; fill it, or start the line with #",
                                 *places_[column].cell + 1));
  }
  std::string digits = cell;
  std::erase_if(digits, [](char c) { return c == ',' || c == '.' || c == ' ' || c == '\''; });
  const std::optional<double> ungrouped = ParseNumber<double>(digits);
  return CellError(column, "is not a finite number",
                   ungrouped && std::isfinite(*ungrouped)
                       ? "save it without thousands separators"
                       : "write it like -1234.5, or start the line with #");
}

absl::Status Table::ErrorAt(std::int64_t line, std::string_view problem) const {
  return BadFile(lines_.path(), absl::StrFormat("line %d: %s", line, problem));
}

}  // namespace pilotage
