// Another of our programs, run so that it cannot outlive this one.
#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include <absl/status/statusor.h>
#include <sys/types.h>

namespace pilotage {

// The program of that name in the folder of the running one.
absl::StatusOr<std::filesystem::path> ProgramBeside(const std::string& name);

struct ProcessEnd {
  int status = 0;  // as a shell gives it: 128 and up for a signal
  // Linux counts in the memory that the parent had in use when it started the child.
  std::int64_t peak_memory_bytes = 0;
};

// The child is stopped by the destructor, and killed if the thread that started it ends in any way.
class ChildProcess {
 public:
  // Its output and errors replace the file `log`.
  static absl::StatusOr<ChildProcess> Start(const std::filesystem::path& program,
                                            std::vector<std::string> arguments,
                                            const std::filesystem::path& log);

  ChildProcess(ChildProcess&& other) noexcept
      : id_(other.id_), end_(std::exchange(other.end_, ProcessEnd{})) {}
  ChildProcess& operator=(ChildProcess&&) = delete;
  ~ChildProcess();

  pid_t id() const { return id_; }
  // Does nothing once it has ended.
  void Signal(int signal);
  bool HasEnded();
  ProcessEnd Wait();

 private:
  explicit ChildProcess(pid_t id) : id_(id) {}
  void Reap(int flags);

  pid_t id_;
  std::optional<ProcessEnd> end_;
};

}  // namespace pilotage
