// Warnings about things that may happen again and again.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <mutex>
#include <string>
#include <utility>

namespace pilotage {

// Passes on the 1st, 10th, 100th and so on of each kind. For any thread.
class ThinnedWarnings {
 public:
  explicit ThinnedWarnings(std::function<void(const std::string&)> warn) : warn_(std::move(warn)) {}

  void Warn(const std::string& kind, const std::string& message) {
    const std::lock_guard lock(mutex_);
    Tally& tally = tallies_[tallies_.size() < kMaxKinds || tallies_.contains(kind) ? kind : ""];
    if (++tally.count < tally.next) return;
    tally.next *= 10;
    warn_(tally.count == 1 ? message
                           : message + " (" + std::to_string(tally.count) + " times so far)");
  }

 private:
  // A peer names some of the kinds. Those past this many count as one.
  static constexpr std::size_t kMaxKinds = 64;
  struct Tally {
    std::uint64_t count = 0;
    std::uint64_t next = 1;
  };

  const std::function<void(const std::string&)> warn_;
  std::mutex mutex_;
  std::map<std::string, Tally> tallies_;
};

}  // namespace pilotage
