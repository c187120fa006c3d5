#include "tools/commands/console.h"

#include <cstdio>
#include <utility>

#include <absl/strings/str_format.h>
#include <unistd.h>

namespace pilotage {
namespace {

constexpr std::chrono::milliseconds kRedrawPeriod(200);

bool OnTerminal() {
  static const bool on_terminal = isatty(STDERR_FILENO) != 0;
  return on_terminal;
}

void Overwrite(const std::string& text) {
  std::fputs(((OnTerminal() ? "\r\x1b[K" : "") + text).c_str(), stderr);
}

}  // namespace

void Tell(const std::string& line) { Overwrite(line + "\n"); }
void Warn(const std::string& line) { Tell("warning: " + line); }

ProgressLine::ProgressLine(std::string activity) : activity_(std::move(activity)) {}
ProgressLine::~ProgressLine() { Overwrite(""); }

void ProgressLine::Show(double share, std::string_view detail) {
  if (!OnTerminal()) return;
  const auto now = std::chrono::steady_clock::now();
  if (now < next_draw_) return;
  next_draw_ = now + kRedrawPeriod;
  Overwrite(absl::StrFormat("%s %3.0f %%  %s", activity_, 100 * share, detail));
}

}  // namespace pilotage
