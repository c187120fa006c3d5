// How a benchmark prints a figure, beside its target if it has one.
#pragma once

#include <algorithm>
#include <cmath>
#include <iostream>
#include <string>
#include <vector>

#include <absl/strings/str_format.h>

namespace pilotage {

// The value that `share` of the others are below. NaN without any.
inline double Quantile(std::vector<double> values, double share) {
  if (values.empty()) return NAN;
  std::ranges::sort(values);
  return values[static_cast<std::size_t>(share * static_cast<double>(values.size() - 1))];
}

inline void Report(const std::string& what, double value, const char* unit) {
  std::cout << absl::StrFormat("%-52s %8.2f %s\n", what, value, unit) << std::flush;
}

// Returns `met`.
inline bool ReportTarget(const std::string& what, const std::string& figure, const char* unit,
                         const std::string& target, bool met) {
  std::cout << absl::StrFormat("%-52s %8s %-3s target: %-13s %s\n", what, figure, unit, target,
                               met ? "met" : "MISSED")
            << std::flush;
  return met;
}

// Returns whether `value` is at most `most`.
inline bool Report(const std::string& what, double value, const char* unit, double most) {
  return ReportTarget(what, absl::StrFormat("%.2f", value), unit,
                      absl::StrFormat("at most %g", most), value <= most);
}

}  // namespace pilotage
