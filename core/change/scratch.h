// Working arrays whose memory stays with the thread. Fresh pages cost more than the work on them.
#pragma once

#include <cstddef>
#include <span>
#include <utility>
#include <vector>

namespace pilotage::change {

// Lives and dies on one thread.
template <typename Value>
class Scratch {
 public:
  Scratch() {
    if (Spares().empty()) return;
    values_ = std::move(Spares().back());
    Spares().pop_back();
  }
  Scratch(const Scratch&) = delete;
  Scratch& operator=(const Scratch&) = delete;
  ~Scratch() {
    if (values_.capacity() * sizeof(Value) <= kMaxKeptBytes) Spares().push_back(std::move(values_));
  }

  // At first it holds whatever its last user left in it.
  std::vector<Value>& operator*() { return values_; }
  const std::vector<Value>& operator*() const { return values_; }
  std::vector<Value>* operator->() { return &values_; }
  const std::vector<Value>* operator->() const { return &values_; }

  // It only grows, as each new element would be cleared.
  std::span<Value> AtLeast(std::size_t size) {
    if (values_.size() < size) values_.resize(size);
    return {values_.data(), size};
  }

 private:
  // An outsize submap must not leave its mark on every thread.
  static constexpr std::size_t kMaxKeptBytes = std::size_t{4} << 20;

  static std::vector<std::vector<Value>>& Spares() {
    thread_local std::vector<std::vector<Value>> spares;
    return spares;
  }

  std::vector<Value> values_;
};

}  // namespace pilotage::change
