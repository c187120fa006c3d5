// Read-only pages over HTTP.
#pragma once

#include <functional>
#include <memory>
#include <string>

#include <absl/status/statusor.h>

#include "proto/names.h"

namespace pilotage {

class HttpListener {
 public:
  HttpListener();
  ~HttpListener();

  // Before Start(). `body` is called from several threads.
  void AddPage(const std::string& path, const std::string& content_type,
               std::function<std::string()> body);
  // Returns the port that was bound.
  absl::StatusOr<int> Start(const HostPort& address);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace pilotage
