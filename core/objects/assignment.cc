#include "core/objects/assignment.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace pilotage {
namespace {

// Adds one row at a time along the shortest augmenting path. The search reaches only what
// candidates join to the row, so objects that are far apart cost nothing. Each row has a column of
// its own, past the real ones, that stands for being unpaired.
class Solver {
 public:
  Solver(int rows, int columns, std::span<const Candidate> candidates, double unpaired_cost)
      : options_(rows), column_of_(rows, -1), paid_(rows), columns_(columns + rows) {
    for (const Candidate& candidate : candidates) options_[candidate.row].push_back(candidate);
    for (int row = 0; row < rows; ++row)
      options_[row].push_back({row, columns + row, unpaired_cost});
  }

  void Add(int row) {
    Reach(row, 0);
    int end = Nearest();
    for (; columns_[end].row >= 0; end = Nearest()) {
      const Column& taken = columns_[end];
      Reach(taken.row, taken.distance - (paid_[taken.row] - taken.price));
    }
    const double shortest = columns_[end].distance;
    for (int column = end; column >= 0;) {
      const Candidate& way = *columns_[column].way;
      columns_[column].row = way.row;
      paid_[way.row] = way.cost;
      column = std::exchange(column_of_[way.row], column);
    }
    for (const int index : reached_) {
      Column& column = columns_[index];
      if (column.settled) column.price += column.distance - shortest;
      column = {.row = column.row, .price = column.price};
    }
    reached_.clear();
  }

  const std::vector<int>& column_of() const { return column_of_; }

 private:
  struct Column {
    int row = -1;
    double price = 0;  // its dual variable
    double distance = HUGE_VAL;
    const Candidate* way = nullptr;
    bool settled = false;
  };

  void Reach(int row, double distance) {
    for (const Candidate& option : options_[row]) {
      Column& column = columns_[option.column];
      const double total = distance + option.cost - column.price;
      if (column.settled || total >= column.distance) continue;
      if (column.way == nullptr) reached_.push_back(option.column);
      column.distance = total;
      column.way = &option;
    }
  }

  int Nearest() {
    const int nearest = std::ranges::min(reached_, {}, [&](int index) {
      return columns_[index].settled ? HUGE_VAL : columns_[index].distance;
    });
    columns_[nearest].settled = true;
    return nearest;
  }

  std::vector<std::vector<Candidate>> options_;
  std::vector<int> column_of_;
  std::vector<double> paid_;  // by each row for its column
  std::vector<Column> columns_;
  std::vector<int> reached_;
};

}  // namespace

std::vector<int> Assign(int rows, int columns, std::span<const Candidate> candidates,
                        double unpaired_cost) {
  Solver solver(rows, columns, candidates, unpaired_cost);
  for (int row = 0; row < rows; ++row) solver.Add(row);
  std::vector<int> column_of = solver.column_of();
  std::ranges::replace_if(
      column_of, [&](int column) { return column >= columns; }, -1);
  return column_of;
}

}  // namespace pilotage
