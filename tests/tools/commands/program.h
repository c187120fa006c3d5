// Tests of the `pilotage` program from outside.
#pragma once

#include <string>
#include <system_error>
#include <vector>

#include <absl/strings/str_format.h>
#include <absl/strings/str_split.h>
#include <fcntl.h>
#include <spawn.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/storage/map_fixtures.h"

namespace pilotage {

// Matches what Run() returns.
inline auto Exits(int code, const std::string& text = "") {
  return ::testing::AllOf(::testing::StartsWith(absl::StrFormat("exit %d\n", code)),
                          ::testing::HasSubstr(text));
}

// Runs the real program in a folder of its own.
class ProgramTest : public ::testing::Test {
 protected:
  pid_t Start(const std::string& arguments) const {
    std::vector<std::string> words = absl::StrSplit("pilotage " + arguments, ' ');
    std::vector<char*> argv(words.size() + 1);
    for (std::size_t i = 0; i < words.size(); ++i) argv[i] = words[i].data();
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_addchdir_np(&actions, scratch.path().c_str());
    posix_spawn_file_actions_addopen(&actions, STDOUT_FILENO, (logs / "output").c_str(),
                                     O_WRONLY | O_CREAT | O_TRUNC, S_IRWXU);
    posix_spawn_file_actions_adddup2(&actions, STDOUT_FILENO, STDERR_FILENO);
    pid_t process = 0;
    const int error = posix_spawn(&process, PILOTAGE_BIN_DIR "/pilotage", &actions, nullptr,
                                  argv.data(), environ);
    posix_spawn_file_actions_destroy(&actions);
    if (error != 0) throw std::system_error(error, std::generic_category());
    return process;
  }

  // "exit N" or "signal N", then all that it printed.
  std::string Wait(pid_t process) const {
    int status = 0;
    waitpid(process, &status, 0);
    return absl::StrFormat("%s %d\n%s", WIFEXITED(status) ? "exit" : "signal",
                           WIFEXITED(status) ? WEXITSTATUS(status) : WTERMSIG(status),
                           Contents(logs / "output"));
  }

  std::string Run(const std::string& arguments) const { return Wait(Start(arguments)); }

  const ScratchFolder scratch;
  const ScratchFolder logs;
};

}  // namespace pilotage
