// Coroutines for one thread that runs thousands of gRPC calls from a completion queue.
#pragma once

#include <coroutine>
#include <exception>
#include <utility>

#include <absl/status/status.h>

namespace pilotage {

// NOLINTBEGIN(readability-identifier-naming): the language gives these names.

// A coroutine that starts at once, and that nobody waits for.
struct Errand {
  struct promise_type {
    Errand get_return_object() { return {}; }
    std::suspend_never initial_suspend() { return {}; }
    std::suspend_never final_suspend() noexcept { return {}; }
    void return_void() {}
    void unhandled_exception() { std::terminate(); }
  };
};

// A part of an errand. It runs once it is awaited, which gives its status.
class [[nodiscard]] Task {
 public:
  struct promise_type {
    struct Return : std::suspend_always {
      std::coroutine_handle<> await_suspend(std::coroutine_handle<promise_type> task) noexcept {
        return task.promise().caller;
      }
    };

    Task get_return_object() {
      return Task(std::coroutine_handle<promise_type>::from_promise(*this));
    }
    std::suspend_always initial_suspend() { return {}; }
    Return final_suspend() noexcept { return {}; }
    void return_value(absl::Status status) { result = std::move(status); }
    void unhandled_exception() { std::terminate(); }

    std::coroutine_handle<> caller;
    absl::Status result;
  };

  Task(Task&& other) noexcept : task_(std::exchange(other.task_, nullptr)) {}
  Task& operator=(Task&&) = delete;
  ~Task() {
    if (task_) task_.destroy();
  }

  bool await_ready() const { return false; }
  std::coroutine_handle<> await_suspend(std::coroutine_handle<> caller) const {
    task_.promise().caller = caller;
    return task_;
  }
  absl::Status await_resume() const { return std::move(task_.promise().result); }

 private:
  explicit Task(std::coroutine_handle<promise_type> task) : task_(task) {}

  std::coroutine_handle<promise_type> task_;
};

// The tag of one operation at a time: start it with `&step`, then `co_await step` says if it
// worked.
struct Step {
  struct Awaiter {
    bool await_ready() const { return false; }
    void await_suspend(std::coroutine_handle<> coroutine) const { step->waiting = coroutine; }
    bool await_resume() const { return step->ok; }

    Step* step;
  };

  Awaiter operator co_await() { return {this}; }
  void Resume(bool worked) {
    ok = worked;
    waiting.resume();
  }

  std::coroutine_handle<> waiting;
  bool ok = false;
};

// NOLINTEND(readability-identifier-naming)

// Counts an errand for as long as it lives.
class UnderWay {
 public:
  explicit UnderWay(int& errands) : errands_(errands) { ++errands_; }
  UnderWay(const UnderWay&) = delete;
  UnderWay& operator=(const UnderWay&) = delete;
  ~UnderWay() { --errands_; }

 private:
  int& errands_;
};

}  // namespace pilotage

// As RETURN_IF_ERROR, in a Task.
#define CO_RETURN_IF_ERROR(expression)                                      \
  do {                                                                      \
    if (absl::Status fault_ = (expression); !fault_.ok()) co_return fault_; \
  } while (false)
