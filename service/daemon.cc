#include "service/daemon.h"

#include <algorithm>
#include <chrono>
#include <csignal>
#include <cstdint>
#include <exception>
#include <iostream>
#include <utility>

#include <absl/synchronization/mutex.h>
#include <grpc/support/log.h>
#include <malloc.h>
#include <spdlog/async.h>
#include <spdlog/sinks/stdout_sinks.h>
#include <spdlog/spdlog.h>
#include <sys/resource.h>
#include <systemd/sd-daemon.h>

#include "service/thinned_warnings.h"

namespace pilotage {
namespace {

constexpr std::size_t kWaitingLines = 256;
constexpr std::chrono::seconds kTrimPeriod(10);
constexpr std::chrono::seconds kLongestTrimPeriod(300);
// A trim holds the allocator's locks, for 0.1 s in a busy server, so one that was slow is not
// repeated soon.
constexpr int kRestPerTrim = 1000;

sigset_t StopSignals() {
  sigset_t signals;
  sigemptyset(&signals);
  sigaddset(&signals, SIGINT);
  sigaddset(&signals, SIGTERM);
  return signals;
}

// A vehicle has four connections to its server, and the usual soft limit is 1,024.
void AllowAllOpenFiles() {
  rlimit files = {};
  if (getrlimit(RLIMIT_NOFILE, &files) != 0) return;
  files.rlim_cur = files.rlim_max;
  setrlimit(RLIMIT_NOFILE, &files);
}

// Any stranger can make a handshake fail, as often as it likes. And gRPC's threads carry calls, so
// they must not wait for the log.
void LogFromGrpc(gpr_log_func_args* entry) {
  // Never destroyed, as those threads outlast main().
  static auto* const warnings = new ThinnedWarnings(
      [pool = std::make_shared<spdlog::details::thread_pool>(kWaitingLines, 1),
       sink = spdlog::default_logger()->sinks().front()](const std::string& message) {
        std::make_shared<spdlog::async_logger>("", sink, pool,
                                               spdlog::async_overflow_policy::overrun_oldest)
            ->warn("gRPC: {}", message);
      });
  warnings->Warn(std::string(entry->file) + std::to_string(entry->line), entry->message);
}

}  // namespace

Daemon::Daemon(std::string program) : program_(std::move(program)) {
  const sigset_t signals = StopSignals();
  pthread_sigmask(SIG_BLOCK, &signals, nullptr);
  spdlog::set_default_logger(spdlog::stderr_logger_mt(program_));
  spdlog::set_pattern("%Y-%m-%dT%H:%M:%S.%e%z %l: %v");
  // A limit on the size of files is then a failed write, as a full disk is.
  std::signal(SIGXFSZ, SIG_IGN);
  std::signal(SIGPIPE, SIG_IGN);
  AllowAllOpenFiles();
  // Debian builds Abseil for debugging, and each of gRPC's locks then updates a global graph.
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
  // gRPC would precede our message about a port in use with a screen of its own.
  gpr_set_log_function([](gpr_log_func_args*) {});
}

int Daemon::Fail(const absl::Status& status) const {
  std::cerr << program_ << ": " << status.message() << '\n';
  return absl::IsInvalidArgument(status) ? kExitWrongCall : kExitFailed;
}

bool Daemon::IsAskedToStop() {
  sigset_t pending;
  sigpending(&pending);
  return sigismember(&pending, SIGINT) == 1 || sigismember(&pending, SIGTERM) == 1;
}

void Daemon::ServeUntilStopped(const std::function<bool()>& is_alive) const {
  constexpr std::uint64_t kLongestPauseUs = 500'000;
  gpr_set_log_function(LogFromGrpc);
  std::uint64_t watchdog_us = 0;
  const bool watched = sd_watchdog_enabled(0, &watchdog_us) > 0;
  const std::uint64_t pause_us =
      watched ? std::min(kLongestPauseUs, watchdog_us / 4) : kLongestPauseUs;
  const timespec pause = {0, static_cast<std::int64_t>(1000 * pause_us)};
  const sigset_t signals = StopSignals();
  sd_notify(0, "READY=1");
  auto next_trim = std::chrono::steady_clock::now() + kTrimPeriod;
  while (sigtimedwait(&signals, nullptr, &pause) < 0) {
    if (watched && is_alive()) sd_notify(0, "WATCHDOG=1");
    // By itself the allocator keeps, for good, the memory that a queue took while it was full.
    if (const auto now = std::chrono::steady_clock::now(); now >= next_trim) {
      malloc_trim(0);
      const auto took = std::chrono::steady_clock::now() - now;
      next_trim = now + std::clamp<std::chrono::nanoseconds>(kRestPerTrim * took, kTrimPeriod,
                                                             kLongestTrimPeriod);
    }
  }
  sd_notify(0, "STOPPING=1");
  gpr_set_log_function([](gpr_log_func_args*) {});
}

int RunMain(const char* program, const std::function<int()>& run) {
  try {
    return run();
  } catch (const std::exception& error) {
    std::cerr << program << ": " << error.what() << '\n';
    return kExitFailed;
  }
}

}  // namespace pilotage
