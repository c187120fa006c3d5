// Which of its servers a vehicle uses, and when it moves to another.
#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <mutex>
#include <optional>
#include <string>
#include <thread>
#include <vector>

#include "client/roll_call.h"
#include "service/endpoint.h"
#include "storage/map_info.h"

namespace pilotage {

struct ChoiceOptions {
  std::string vehicle;
  // Told of each move: away from trouble, and back.
  std::function<void(const std::string&)> warn = nullptr;
  std::function<void(const std::string&)> note = nullptr;
  // A vehicle that is away from its own server asks for it again after half of this, or up to all.
  std::chrono::milliseconds away = std::chrono::seconds(60);
};

// `servers` in the order in which this vehicle likes them. It depends neither on their order nor on
// the machine, and leaving one out does not reorder the rest.
std::vector<Endpoint> RankServers(std::vector<Endpoint> servers, const std::string& vehicle);

// Servers are numbered by rank. A vehicle leaves one only for another that has just answered, and a
// silent one only if it stays silent for well over the time that took. A slow link slows both
// alike. With one server this does nothing. For any thread.
class ServerChoice {
 public:
  using Clock = std::chrono::steady_clock;
  class Line;

  explicit ServerChoice(std::vector<Endpoint> servers, ChoiceOptions options = {});
  // After all of its lines.
  ~ServerChoice();

  std::size_t size() const { return servers_.size(); }
  std::size_t current() const { return current_; }
  std::string address(std::size_t server) const { return FormatHostPort(servers_[server].address); }
  std::uint64_t moves() const { return moves_; }
  // Rises with each move, and at the end of an outage: what failed before is worth a try at once.
  std::uint64_t turn() const { return turn_; }
  // What is wrong with each server while none answers, and otherwise empty.
  std::string outage() const;
  // Whether the current server has an older version of the map than the vehicle.
  bool behind() const { return behind_; }

  // The vehicle has this version of the map, or a tile of it.
  void Hold(const std::string& map_id, std::uint64_t version);
  std::uint64_t held_version() const;

 private:
  using Replies = std::vector<RollCall::Reply>;
  using Abort = std::function<bool()>;
  // From the best to the worst.
  enum class Fit : std::uint8_t { kUpToDate, kBehind, kOtherMap, kNone };

  // These need `mutex_`.
  Fit FitOf(const RollCall::Reply& reply) const;
  std::optional<std::size_t> BestOf(const Replies& replies, Fit worst) const;
  std::optional<std::size_t> Suspect() const;

  void Run();
  void Examine(std::size_t suspect);
  Replies CallRoll(std::optional<std::size_t> suspect, const std::vector<std::size_t>& rivals,
                   const Abort& abort);
  std::vector<std::size_t> AllBut(std::size_t server) const;
  std::optional<std::size_t> FindUpToDate(const std::vector<std::size_t>& rivals,
                                          const Abort& abort);
  void LookAround();
  bool Move(std::uint64_t turn, std::size_t to, const std::string& trouble);
  void TellLines(std::optional<std::size_t> given_up);

  const ChoiceOptions options_;
  const std::vector<Endpoint> servers_;

  // These change only under `mutex_`.
  std::atomic<std::size_t> current_ = 0;
  std::atomic<std::uint64_t> moves_ = 0;
  std::atomic<std::uint64_t> turn_ = 0;
  std::atomic<bool> behind_ = false;
  std::atomic<bool> stopping_ = false;

  std::mutex lines_mutex_;  // taken before `mutex_`; `lines_` changes only under both
  std::vector<Line*> lines_;

  mutable std::mutex mutex_;
  std::condition_variable changed_;
  std::vector<Clock::time_point> heard_;  // from each server
  Clock::duration usual_wait_{0};         // for an answer that is due
  std::string map_id_;
  std::uint64_t version_ = 0;
  std::uint64_t complaints_ = 0;  // of the current server
  std::uint64_t judged_ = 0;      // of those
  std::string outage_;
  Clock::time_point next_look_;  // for any server in an outage, and otherwise for a better one
  int letdowns_ = 0;             // by servers that answered but did not do their work
  Clock::time_point last_letdown_;
  std::thread thread_;
};

// One connection's tie to the choice. For that connection's thread, apart from moved() and Close().
class ServerChoice::Line {
 public:
  // `on_change` is called from another thread after each new turn, and when this line's server has
  // been given up.
  Line(ServerChoice& choice, std::function<void(bool given_up)> on_change);
  ~Line();

  // Turns to that server, or else to the current one. False if the old connection will do.
  bool Pick(std::optional<std::size_t> server = std::nullopt);
  const Endpoint& endpoint() const { return choice_.servers_[server_]; }
  // Whether there has been a new turn since.
  bool moved() const { return turn_ != choice_.turn_; }

  // An answer is due from now on, one has come, and none is due any more.
  void Expect();
  void Heard();
  void Rest();
  // A call has failed in a way that may mean that the server is gone.
  void Complain();
  // Waits until the complaints so far have been looked into. Returns moved().
  bool AwaitVerdict();

  // Whether `map`, which this line's server has just given, is older than what the vehicle has.
  // The choice then keeps looking for a better server.
  bool NoteMap(const MapInfo& map);
  // Leaves a server that answers but does not do its work, for `to` or for any other, if that is up
  // to date and says so within `patience`.
  bool Leave(const std::string& trouble, std::chrono::milliseconds patience,
             std::optional<std::size_t> to = std::nullopt);

  // Ends all waiting, for good.
  void Close();

 private:
  friend class ServerChoice;

  ServerChoice& choice_;
  const std::function<void(bool)> on_change_;
  // These change only under the choice's `mutex_`.
  std::atomic<std::size_t> server_;
  std::atomic<std::uint64_t> turn_;
  std::atomic<bool> closed_ = false;
  std::optional<Clock::time_point> due_since_;
};

}  // namespace pilotage
