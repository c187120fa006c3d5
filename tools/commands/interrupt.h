// Lets a command clear its unfinished output away before SIGINT, SIGTERM or SIGHUP ends it.
#pragma once

#include <absl/status/status.h>

namespace pilotage {

// While one exists those signals are only noted, and when the last one goes a noted signal is
// raised again. Declare it before the outputs, and call Check() often.
class InterruptGuard {
 public:
  InterruptGuard();
  InterruptGuard(const InterruptGuard&) = delete;
  InterruptGuard& operator=(const InterruptGuard&) = delete;
  ~InterruptGuard();

  // Cancelled once a signal has come.
  absl::Status Check() const;
};

}  // namespace pilotage
