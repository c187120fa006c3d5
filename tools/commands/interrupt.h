// Lets a command clear its unfinished output away before SIGINT, SIGTERM or SIGHUP ends it.
#pragma once

#include <cstdint>

#include <absl/status/status.h>

namespace pilotage {

// While one exists those signals are only noted, and when the last one goes a noted signal is
// raised again. Declare it before the outputs, and call Check() often.
class InterruptGuard {
 public:
  // kEndsProcess clears nothing away, so it suits only output that is all in AtomicFiles.
  enum class SecondSignal : std::uint8_t { kIsNoted, kEndsProcess };

  // The outermost guard's choice holds.
  explicit InterruptGuard(SecondSignal second = SecondSignal::kIsNoted);
  InterruptGuard(const InterruptGuard&) = delete;
  InterruptGuard& operator=(const InterruptGuard&) = delete;
  ~InterruptGuard();

  // Cancelled once a signal has come.
  absl::Status Check() const;
};

}  // namespace pilotage
