// The life of a daemon's process: its log, its signals, and what it tells systemd.
#pragma once

#include <functional>
#include <string>

#include <absl/status/status.h>

namespace pilotage {

inline constexpr int kExitFailed = 1;
inline constexpr int kExitWrongCall = 2;

// Make it before any thread starts, so that all inherit its mask of signals.
class Daemon {
 public:
  explicit Daemon(std::string program);

  // Says why on standard error, and returns the exit status: InvalidArgument is a wrong call.
  int Fail(const absl::Status& status) const;
  // Whether SIGTERM or SIGINT has come, for a start that takes long. For any thread.
  static bool IsAskedToStop();
  // Tells systemd that the daemon is ready, and returns at SIGTERM or SIGINT. Meanwhile it feeds
  // the watchdog, for as long as `is_alive` returns, and returns true, and gives freed memory back
  // to the system.
  void ServeUntilStopped(const std::function<bool()>& is_alive) const;

 private:
  std::string program_;
};

// What main() does: the exit status of `run`, or a failure if it throws.
int RunMain(const char* program, const std::function<int()>& run);

}  // namespace pilotage
