#include "tools/commands/table.h"

#include <algorithm>

#include <absl/strings/ascii.h>

namespace pilotage {

std::string Table(std::vector<Row> rows) {
  std::vector<std::size_t> widths(rows.front().size());
  for (Row& row : rows) {
    for (std::size_t i = 0; i < row.size(); ++i) {
      if (row[i].empty()) row[i].push_back('-');
      std::replace_if(row[i].begin(), row[i].end(), absl::ascii_iscntrl, ' ');
      widths[i] = std::max(widths[i], row[i].size());
    }
  }
  std::string text;
  for (const Row& row : rows) {
    for (std::size_t i = 0; i + 1 < row.size(); ++i) {
      text.append(row[i]).append(widths[i] + 2 - row[i].size(), ' ');
    }
    text.append(row.back()).append("\n");
  }
  return text;
}

}  // namespace pilotage
