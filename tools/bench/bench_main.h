// What main() does in a benchmark that takes flags.
#pragma once

#include <exception>
#include <functional>
#include <iostream>
#include <string>

#include <CLI/CLI.hpp>
#include <absl/status/statusor.h>

namespace pilotage {

// `run` says whether the targets were met. Exits with 0 if so, 2 for a wrong call, and otherwise 1.
inline int BenchMain(const char* name, const char* purpose, int argc, char** argv,
                     const std::function<void(CLI::App&)>& add_options,
                     const std::function<absl::StatusOr<bool>()>& run) {
  try {
    CLI::App app(purpose, std::string("./run bench ") + name);
    add_options(app);
    try {
      app.parse(argc, argv);
    } catch (const CLI::ParseError& error) {
      return app.exit(error) == 0 ? 0 : 2;
    }
    const absl::StatusOr<bool> met = run();
    if (met.ok()) return *met ? 0 : 1;
    std::cerr << "bench-" << name << ": " << met.status().message() << '\n';
  } catch (const std::exception& error) {
    std::cerr << "bench-" << name << ": " << error.what() << '\n';
  }
  return 1;
}

}  // namespace pilotage
