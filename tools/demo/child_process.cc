#include "tools/demo/child_process.h"

#include <cerrno>
#include <chrono>
#include <csignal>
#include <system_error>
#include <thread>

#include <absl/strings/str_cat.h>
#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "storage/files.h"

namespace pilotage {
namespace {

constexpr int kCannotRun = 127;
constexpr auto kPatience = std::chrono::seconds(5);

// Between fork() and exec() in a program with threads, only system calls are safe.
[[noreturn]] void BecomeChild(pid_t parent, int log, char* const* words) {
  if (prctl(PR_SET_PDEATHSIG, SIGKILL) == 0 && getppid() == parent &&
      dup2(log, STDOUT_FILENO) >= 0 && dup2(log, STDERR_FILENO) >= 0) {
    execv(words[0], words);
  }
  _exit(kCannotRun);
}

}  // namespace

absl::StatusOr<std::filesystem::path> ProgramBeside(const std::string& name) {
  std::error_code error;
  const std::filesystem::path self = std::filesystem::read_symlink("/proc/self/exe", error);
  if (error) return FileError("/proc/self/exe", "read", error.value());
  std::filesystem::path program = self.parent_path() / name;
  if (access(program.c_str(), X_OK) == 0) return program;
  return absl::NotFoundError(
      absl::StrCat(program.string(), ": no such program; build it with `./run build`"));
}

absl::StatusOr<ChildProcess> ChildProcess::Start(const std::filesystem::path& program,
                                                 std::vector<std::string> arguments,
                                                 const std::filesystem::path& log) {
  const FileDescriptor output(open(log.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666));
  if (!output.valid()) return FileError(log, "write", errno);
  arguments.insert(arguments.begin(), program.string());
  std::vector<char*> words(arguments.size() + 1, nullptr);
  for (std::size_t i = 0; i < arguments.size(); ++i) words[i] = arguments[i].data();

  const pid_t parent = getpid();
  const pid_t child = fork();
  if (child < 0) return FileError(program, "start", errno);
  if (child == 0) BecomeChild(parent, output.get(), words.data());
  return ChildProcess(child);
}

ChildProcess::~ChildProcess() {
  Signal(SIGTERM);
  const auto deadline = std::chrono::steady_clock::now() + kPatience;
  while (!HasEnded() && std::chrono::steady_clock::now() < deadline) {
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
  }
  Signal(SIGKILL);
  Wait();
}

void ChildProcess::Signal(int signal) {
  if (!HasEnded()) kill(id_, signal);
}

bool ChildProcess::HasEnded() {
  if (!end_) Reap(WNOHANG);
  return end_.has_value();
}

ProcessEnd ChildProcess::Wait() {
  while (!end_) Reap(0);
  return *end_;
}

void ChildProcess::Reap(int flags) {
  int status = 0;
  rusage usage{};
  const pid_t reaped = wait4(id_, &status, flags, &usage);
  if (reaped == id_) {
    end_ = {WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status),
            std::int64_t{1024} * usage.ru_maxrss};
  } else if (reaped < 0 && errno != EINTR) {
    end_ = {kCannotRun, 0};
  }
}

}  // namespace pilotage
