#include "tools/commands/interrupt.h"

#include <array>
#include <atomic>
#include <csignal>
#include <mutex>

namespace pilotage {
namespace {

constexpr std::array kSignals = {SIGINT, SIGTERM, SIGHUP};

std::atomic<int> noted_signal = 0;
std::mutex guards_mutex;
int guards = 0;
std::array<struct sigaction, kSignals.size()> earlier_actions;

void Note(int signal) { noted_signal = signal; }

void NoteOrEnd(int signal) {
  if (noted_signal.exchange(signal) == 0) return;
  std::signal(signal, SIG_DFL);
  std::raise(signal);
}

}  // namespace

InterruptGuard::InterruptGuard(SecondSignal second) {
  const std::lock_guard lock(guards_mutex);
  if (guards++ > 0) return;
  struct sigaction action = {};
  action.sa_handler = second == SecondSignal::kEndsProcess ? NoteOrEnd : Note;
  for (std::size_t i = 0; i < kSignals.size(); ++i) {
    sigaction(kSignals[i], nullptr, &earlier_actions[i]);
    // What nohup or a shell's background job ignores stays ignored.
    if (earlier_actions[i].sa_handler != SIG_IGN) sigaction(kSignals[i], &action, nullptr);
  }
}

InterruptGuard::~InterruptGuard() {
  const std::lock_guard lock(guards_mutex);
  if (--guards > 0) return;
  for (std::size_t i = 0; i < kSignals.size(); ++i) {
    sigaction(kSignals[i], &earlier_actions[i], nullptr);
  }
  if (const int signal = noted_signal.exchange(0); signal != 0) std::raise(signal);
}

absl::Status InterruptGuard::Check() const {
  return noted_signal == 0 ? absl::OkStatus() : absl::CancelledError("interrupted");
}

}  // namespace pilotage
