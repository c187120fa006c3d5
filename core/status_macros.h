// Early returns for absl::Status and absl::StatusOr.
#pragma once

#include <utility>

#include <absl/status/status.h>
#include <absl/status/statusor.h>

#define RETURN_IF_ERROR(expression)                             \
  do {                                                          \
    if (absl::Status failure_ = (expression); !failure_.ok()) { \
      return failure_;                                          \
    }                                                           \
  } while (false)

#define PILOTAGE_JOIN_EXPANDED(a, b) a##b
#define PILOTAGE_JOIN(a, b) PILOTAGE_JOIN_EXPANDED(a, b)

// ASSIGN_OR_RETURN(const Tile tile, store.Read(id));
// NOLINTBEGIN(bugprone-macro-parentheses): `target` may be a declaration.
#define ASSIGN_OR_RETURN(target, expression)            \
  auto PILOTAGE_JOIN(result_, __LINE__) = (expression); \
  if (!PILOTAGE_JOIN(result_, __LINE__).ok()) {         \
    return PILOTAGE_JOIN(result_, __LINE__).status();   \
  }                                                     \
  target = *std::move(PILOTAGE_JOIN(result_, __LINE__))
// NOLINTEND(bugprone-macro-parentheses)
