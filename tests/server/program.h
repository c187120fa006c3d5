// pilotage-server as a process of its own.
#pragma once

#include <array>
#include <csignal>
#include <string>
#include <utility>
#include <vector>

#include <fcntl.h>
#include <gtest/gtest.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include "storage/files.h"

namespace pilotage {

// A running pilotage-server, with all that it prints.
class Program {
 public:
  // `variables` are NAME=VALUE, and come on top of the environment.
  explicit Program(std::vector<std::string> arguments, std::vector<std::string> variables = {}) {
    arguments.insert(arguments.begin(), PILOTAGE_BIN_DIR "/pilotage-server");
    std::vector<char*> pointers(arguments.size() + 1);
    for (std::size_t i = 0; i < arguments.size(); ++i) pointers[i] = arguments[i].data();
    std::vector<char*> environment(variables.size());
    for (std::size_t i = 0; i < variables.size(); ++i) environment[i] = variables[i].data();
    for (char** each = environ; *each != nullptr; ++each) environment.push_back(*each);
    environment.push_back(nullptr);
    std::array<int, 2> ends = {};
    EXPECT_EQ(pipe2(ends.data(), O_CLOEXEC), 0);
    log_pipe_ = FileDescriptor(ends[0]);
    const FileDescriptor writing(ends[1]);
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, writing.get(), STDERR_FILENO);
    posix_spawn_file_actions_adddup2(&actions, writing.get(), STDOUT_FILENO);
    EXPECT_EQ(
        posix_spawn(&id_, pointers[0], &actions, nullptr, pointers.data(), environment.data()), 0);
    posix_spawn_file_actions_destroy(&actions);
  }
  ~Program() {
    if (id_ > 0) Stop(SIGKILL);
  }

  // Reads the log up to `before`, and returns what follows it up to `end`.
  std::string Logged(const std::string& before, char end) {
    std::string text;
    char next = 0;
    while (!text.ends_with(before) && read(log_pipe_.get(), &next, 1) == 1) text += next;
    text.clear();
    while (read(log_pipe_.get(), &next, 1) == 1 && next != end) text += next;
    return text;
  }

  pid_t id() const { return id_; }
  int Stop(int signal) { return id_ > 0 && kill(id_, signal) == 0 ? Wait() : -1; }
  int Wait() {
    int status = 0;
    if (id_ <= 0 || waitpid(std::exchange(id_, 0), &status, 0) < 0) return -1;
    return WIFEXITED(status) ? WEXITSTATUS(status) : -1;
  }

 private:
  pid_t id_ = 0;
  FileDescriptor log_pipe_;
};

}  // namespace pilotage
