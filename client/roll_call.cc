#include "client/roll_call.h"

#include <thread>
#include <utility>

#include <absl/strings/str_cat.h>
#include <absl/strings/str_join.h>

#include "client/address_cure.h"
#include "client/connection.h"
#include "core/status_macros.h"
#include "service/server_list.h"

namespace pilotage {

struct RollCall::Question {
  explicit Question(const Endpoint& server) : connection(server) {}

  Connection connection;
  std::jthread thread;
};

RollCall::RollCall(const std::vector<Endpoint>& servers)
    : servers_(servers), replies_(servers.size()) {}

RollCall::~RollCall() {
  for (Question& question : questions_) question.connection.Cancel();
}

void RollCall::Ask(std::size_t server) {
  const std::lock_guard lock(mutex_);
  if (replies_[server].state != Reply::State::kUnasked) return;
  replies_[server].state = Reply::State::kAwaited;
  Question& question = questions_.emplace_back(servers_[server]);
  question.thread = std::jthread([this, server, &question] {
    const absl::StatusOr<MapInfo> map = question.connection.GetMap();
    const std::lock_guard reply_lock(mutex_);
    replies_[server] = map.ok() ? Reply{Reply::State::kServes, {}, map->id, map->version}
                                : Reply{Reply::State::kFailed, map.status(), "", 0};
    news_ = true;
    changed_.notify_all();
  });
}

std::vector<RollCall::Reply> RollCall::Await(std::chrono::milliseconds patience) {
  std::unique_lock lock(mutex_);
  changed_.wait_for(lock, patience, [this] { return std::exchange(news_, false); });
  return replies_;
}

absl::StatusOr<std::string> FirstReachable(const std::string& addresses,
                                           const std::filesystem::path& tls) {
  ASSIGN_OR_RETURN(const std::vector<Endpoint> servers, ParseServerList(addresses, tls));
  if (servers.size() == 1) return addresses;
  std::vector<std::string> failures;
  for (const Endpoint& server : servers) {
    const absl::Status result = Connection(server).GetMap().status();
    // One that says no has been reached, and the command will be told the same.
    if (!absl::IsUnavailable(result) && !absl::IsDeadlineExceeded(result) &&
        !absl::IsUnimplemented(result) && !absl::IsCancelled(result)) {
      return FormatHostPort(server.address);
    }
    failures.emplace_back(result.message());
  }
  return absl::UnavailableError(
      WithAddressCure(absl::StrCat("no server answers: ", absl::StrJoin(failures, "; "))));
}

}  // namespace pilotage
