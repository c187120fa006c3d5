// What commands tell the user on standard error while they work.
#pragma once

#include <chrono>
#include <string>
#include <string_view>

namespace pilotage {

// One line, which takes the place of any progress line. Safe to call from several threads.
void Tell(const std::string& line);
void Warn(const std::string& line);

// A line that is redrawn a few times a second and erased at the end. Shown only on a terminal.
class ProgressLine {
 public:
  explicit ProgressLine(std::string activity);
  ProgressLine(const ProgressLine&) = delete;
  ProgressLine& operator=(const ProgressLine&) = delete;
  ~ProgressLine();

  // `share` runs from 0 to 1.
  void Show(double share, std::string_view detail = {});

 private:
  std::string activity_;
  std::chrono::steady_clock::time_point next_draw_;
};

}  // namespace pilotage
