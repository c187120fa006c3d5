// Rows of text in aligned columns.
#pragma once

#include <string>
#include <vector>

namespace pilotage {

using Row = std::vector<std::string>;

// Each row is as long as the first. An empty cell shows as "-".
std::string Table(std::vector<Row> rows);

}  // namespace pilotage
