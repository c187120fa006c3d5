// Asks servers for their maps, to learn which of them serve.
#pragma once

#include <chrono>
#include <condition_variable>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <list>
#include <mutex>
#include <string>
#include <vector>

#include <absl/status/status.h>
#include <absl/status/statusor.h>

#include "service/endpoint.h"

namespace pilotage {

// Each server is asked on a new connection and a thread of its own, so one that hangs holds up no
// other. For one thread.
class RollCall {
 public:
  struct Reply {
    enum class State : std::uint8_t { kUnasked, kAwaited, kFailed, kServes };

    State state = State::kUnasked;
    absl::Status failure;
    std::string map_id;
    std::uint64_t version = 0;
  };

  // `servers` outlives this.
  explicit RollCall(const std::vector<Endpoint>& servers);
  // Ends the calls that are left.
  ~RollCall();

  // Does nothing the second time.
  void Ask(std::size_t server);
  // One for each server, as soon as there is a new one and at the latest after `patience`.
  std::vector<Reply> Await(std::chrono::milliseconds patience);

 private:
  struct Question;

  const std::vector<Endpoint>& servers_;
  std::mutex mutex_;
  std::condition_variable changed_;
  std::vector<Reply> replies_;
  bool news_ = false;
  std::list<Question> questions_;
};

// The first address of the list whose server answers, for a command that makes its calls only once.
// A single address is given back without a call.
absl::StatusOr<std::string> FirstReachable(const std::string& addresses,
                                           const std::filesystem::path& tls);

}  // namespace pilotage
