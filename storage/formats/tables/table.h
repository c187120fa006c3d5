// Streams a table of numbers, however it was saved or typed.
#pragma once

#include <cstdint>
#include <filesystem>
#include <initializer_list>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include <Eigen/Core>
#include <absl/status/statusor.h>

#include "core/sensors/time.h"
#include "storage/formats/tables/header.h"
#include "storage/formats/text_file.h"

namespace pilotage {

inline constexpr std::uint64_t kMaxTableBytes = std::uint64_t{16} << 30;

// Columns are known by their place in the list given to Open(). Errors name the file and the line.
class Table {
 public:
  // Says whether a comment may be the header.
  using CommentFilter = bool (*)(const Header&);

  // Reads up to the first row of numbers. `columns` must outlive the table.
  static absl::StatusOr<Table> Open(const std::filesystem::path& path, std::string_view expected,
                                    std::span<const TableColumn> columns,
                                    std::uint64_t max_bytes = kMaxTableBytes,
                                    CommentFilter heeds = nullptr);

  bool has_rows() const { return has_rows_; }
  std::size_t width() const { return width_; }
  // Without headings if the table has none.
  const Header& header() const { return header_; }
  bool Has(int column) const { return places_[column].cell.has_value(); }
  bool HasUnit(int column) const { return places_[column].scale.has_value(); }

  // Takes the cells to be in this order, if the table is as wide and no header says otherwise.
  // -1 stands for a column that is not read.
  bool Assume(std::span<const int> order);
  // Says which of these are missing. `cure` ends the message.
  absl::Status Require(std::initializer_list<int> columns, std::string_view cure) const;
  // What one unit of a column's numbers is.
  double Unit(int column) const { return places_[column].scale.value_or(1); }
  void SetUnit(int column, double scale) { places_[column].scale = scale; }

  // For a log, which a loss of power may have cut: a last row that is not whole then ends the
  // table.
  void AllowCut() { allows_cut_ = true; }
  // Says where, once Next() has come to such a cut.
  const std::optional<std::string>& cut_warning() const { return cut_warning_; }

  // Moves to the next row, or to the first. False at the end.
  absl::StatusOr<bool> Next();

  // Whether the column is absent, or this row leaves it empty, NaN or n/a.
  bool IsMissing(int column) const;
  const std::string& Text(int column) const { return CellOf(column); }
  // Finite, and in the unit of its quantity.
  absl::StatusOr<double> Number(int column);
  // Of a column and the two after it.
  absl::StatusOr<Eigen::Vector3d> Triple(int first_column);
  absl::StatusOr<std::int64_t> Integer(int column);
  // Without a unit, times are seconds, or nanoseconds if the first can be nothing else.
  absl::StatusOr<TimeNs> Time(int column);

  // "PATH: line 3: problem", of the current row.
  absl::Status Error(std::string_view problem) const { return ErrorAt(lines_.number(), problem); }

 private:
  struct Place {
    std::optional<std::size_t> cell;
    std::optional<double> scale;
  };
  // What the cells read so far show of a comma or a point.
  struct Mark {
    bool seen = false;
    std::string like_thousands;  // the first such cell
  };

  Table(LineReader lines, std::span<const TableColumn> columns);

  absl::Status ReadHead(CommentFilter heeds);
  // Takes `header` if the row in `line_` is as wide.
  bool Adopt(const Header& header, bool any_separator);
  absl::Status ReadUnits(const std::string& line, std::int64_t number);
  absl::Status PlaceColumns();
  absl::StatusOr<bool> NextFilledLine();
  absl::Status SplitLine();
  bool LooksCut() const;
  absl::Status CheckMarks(const std::string& cell);
  const std::string& CellOf(int column) const { return cells_[*places_[column].cell]; }
  absl::Status CellError(int column, std::string_view problem, std::string_view cure) const;
  absl::Status NoNumber(int column) const;
  absl::Status ErrorAt(std::int64_t line, std::string_view problem) const;

  LineReader lines_;
  std::span<const TableColumn> columns_;
  std::vector<Place> places_;  // of each of `columns_`
  Header header_;
  Separator separator_ = Separator::kBlanks;
  std::size_t width_ = 0;
  bool has_rows_ = false;
  bool at_start_ = true;  // the first row waits in `line_`
  std::string line_;
  Cells cells_;
  Mark comma_;
  Mark point_;
  bool allows_cut_ = false;
  std::optional<std::string> cut_warning_;
  // Of the rows before this one, and their last cells.
  std::int64_t rows_ = 0;
  bool all_end_in_values_ = true;
  std::size_t shortest_end_ = std::string::npos;
};

}  // namespace pilotage
