// The operators' console: its page, and the routes under /api/ that docs/console.md lists.
#pragma once

#include <string>

#include <absl/status/statusor.h>

#include "server/console/atlas.h"
#include "server/insight/observatory.h"
#include "service/http_listener.h"

namespace pilotage {

// Only reads. Safe to use from several threads.
class Console {
 public:
  // The references outlive this.
  Console(const MapKeeper& keeper, const Observatory& observatory);

  // For /, /console/* and /api/*.
  absl::StatusOr<HttpReply> Answer(const HttpRequest& request);

 private:
  absl::StatusOr<HttpReply> SheetPicture(const HttpRequest& request);
  absl::StatusOr<HttpReply> ChangePicture(const HttpRequest& request);

  const MapKeeper& keeper_;
  const Observatory& observatory_;
  // Begins each tag. A new run may have another map, a restored one, or another page.
  const std::string run_;
  console::Atlas atlas_;
};

}  // namespace pilotage
