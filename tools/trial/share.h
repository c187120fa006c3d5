// So many out of so many.
#pragma once

namespace pilotage {

struct Share {
  int part = 0;
  int whole = 0;

  void Add(bool counts) { *this += {counts ? 1 : 0, 1}; }
  void operator+=(const Share& other) {
    part += other.part;
    whole += other.whole;
  }
  // 0 if there was nothing to count.
  double value() const { return whole == 0 ? 0 : static_cast<double>(part) / whole; }
};

}  // namespace pilotage
