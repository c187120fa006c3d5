#include <cstdint>
#include <iostream>
#include <memory>
#include <string>

#include <absl/strings/numbers.h>

#include "core/status_macros.h"
#include "tools/admin/orders.h"
#include "tools/cli/commands.h"
#include "tools/cli/options.h"

namespace pilotage {
namespace {

// One subcommand, which takes its options a call at a time.
class Command {
 public:
  Command(CLI::App& group, const char* name, const char* help,
          orders::Output (*order)(const orders::Call&), Action& action)
      : command_(*group.add_subcommand(name, help)) {
    command_.callback([call = call_, order, &action] {
      action = [call, order]() -> absl::Status {
        ASSIGN_OR_RETURN(const std::string text, order(*call));
        std::cout << text << std::flush;
        return std::cout ? absl::OkStatus() : absl::UnavailableError("cannot write the results");
      };
    });
  }

  Command& Server() {
    AddName(command_, "--server", call_->server, "HOST:PORT,...",
            "The server's --listen address. Of several, the first that answers")
        ->check(CheckServers)
        ->required();
    AddTls(command_, call_->tls);
    return *this;
  }

  Command& Json() {
    command_.add_flag("--json", call_->json, "Write the answer as JSON");
    return *this;
  }

  Command& Last() {
    command_.add_option("--last", call_->last, "How many of the newest. Default: 100")
        ->type_name("N")
        ->check(CLI::Range(1, 100'000).description(""));
    return *this;
  }

  Command& Vehicle() {
    AddName(command_, "VEHICLE", call_->name, "ID", "As in `pilotage vehicles list`")
        ->check(CheckVehicle)
        ->required();
    return *this;
  }

  Command& Zone() {
    AddName(command_, "ZONE", call_->name, "NAME", "Letters, digits, '.', '_' and '-'")->required();
    return *this;
  }

  Command& Change() { return Number("CHANGE", call_->change, "Its id in `pilotage changes list`"); }
  Command& Version() { return Number("VERSION", call_->version, "As in `pilotage map history`"); }

  Command& Mode() {
    const auto set = [call = call_](const std::string& mode) {
      call->approve_first = mode == "approve-first";
    };
    command_.add_option_function<std::string>("MODE", set)
        ->check(CLI::IsMember({"automatic", "approve-first"}))
        ->required();
    return *this;
  }

  Command& Area() {
    const auto set = [call = call_](const std::string& text) {
      const Eigen::Vector4d corners =
          ParseNumbers<4>(text, "--area", "needs four numbers, X0,Y0,X1,Y1, as in 10,-5,40,20");
      if ((corners.head<2>().array() >= corners.tail<2>().array()).any()) {
        throw CLI::ValidationError("--area", "X0 must be below X1, and Y0 below Y1");
      }
      call->area = {corners.head<2>(), corners.tail<2>()};
    };
    command_.add_option_function<std::string>("--area", set, "In metres in the map frame")
        ->type_name("X0,Y0,X1,Y1")
        ->required();
    return *this;
  }

  Command& Clouds() {
    AddName(command_, "CLOUD", call_->clouds, "FILE",
            "PCD, PLY or LAS files, or folders of them, in the map frame")
        ->required();
    return *this;
  }

  Command& Folders(const char* from, const char* help, const char* out) {
    AddName(command_, from, call_->from, "FOLDER", help)->required();
    AddName(command_, "--out", call_->out, out, "The folder to create")->required();
    return *this;
  }

  Command& Force() {
    command_.add_flag("--force", call_->force, "Replace a map that is there and not being served");
    return *this;
  }

  Command& Replica() {
    command_.add_flag("--replica", call_->replica,
                      "As one server of its replicated map, which then catches up");
    return *this;
  }

  Command& Stream() {
    ReplicationOptions& options = call_->replication;
    AddName(command_, "MAP", call_->from, "FOLDER", "The map's folder, not being served")
        ->required();
    AddName(command_, "--nats", options.nats, "HOST:PORT,...", "The NATS nodes")->required();
    AddName(command_, "--nats-tls", options.tls, "DIR", "The credentials for them");
    AddName(command_, "--nats-stream", options.stream, "NAME",
            "The stream to make. Default: pilotage");
    command_.add_option("--nats-copies", options.copies, "Nodes that keep it. Default: 3")
        ->type_name("N")
        ->check(CLI::Range(std::int64_t{1}, ReplicationOptions::kMaxCopies).description(""));
    command_.add_option("--nats-stream-mb", options.stream_mb, "Its size in MiB. Default: 4096")
        ->type_name("N")
        ->check(CLI::Range(1, 1 << 30).description(""));
    command_.add_flag("--force", call_->force, "Replace a stream that holds another journal");
    command_.add_flag("--insecure", options.insecure, "Allow plaintext to other than loopback");
    return *this;
  }

 private:
  // CLI11 would wrap a negative number round, and read one with a leading 0 as octal.
  template <typename Whole>
  Command& Number(const char* name, Whole& target, const char* help) {
    const auto set = [name, &target](const std::string& text) {
      if (!absl::SimpleAtoi(text, &target)) {
        throw CLI::ValidationError(name, "give a whole number, as it is listed");
      }
    };
    command_.add_option_function<std::string>(name, set, help)->type_name("N")->required();
    return *this;
  }

  CLI::App& command_;
  std::shared_ptr<orders::Call> call_ = std::make_shared<orders::Call>();
};

CLI::App& AddGroup(CLI::App& app, const char* name, const char* help) {
  return *app.add_subcommand(name, help)->require_subcommand(1);
}

}  // namespace

void AddOperatorCommands(CLI::App& app, Action& action) {
  CLI::App* group = &app;
  const auto add = [&](const char* name, auto order, const char* help) {
    return Command(*group, name, help, order, action);
  };

  add("status", orders::ShowStatus, "Sum up a server's map and fleet, and what needs attention")
      .Server()
      .Json();

  group = &AddGroup(app, "vehicles", "See and quarantine a server's vehicles");
  add("list", orders::ListVehicles, "Status, clock and submaps of each").Server().Json();
  add("health", orders::ShowHealth, "Place, bound, match and sensors of each").Server().Json();
  add("quarantine", orders::Quarantine, "Withdraw a vehicle's evidence, and take no more")
      .Vehicle()
      .Server()
      .Json();
  add("release", orders::Release, "Take a vehicle's submaps again").Vehicle().Server();

  group = &AddGroup(app, "zones", "See where a served map is stale or weak");
  add("list", orders::ListZones, "Age, coverage, quality and changes of each").Server().Json();

  group = &AddGroup(app, "changes", "See and judge what the fleet has found");
  add("list", orders::ListChanges, "Changes that are not yet on the map").Server().Json();
  add("approve", orders::Approve, "Publish a change that is ready").Change().Server().Json();
  add("dismiss", orders::Dismiss, "Forget a change's evidence").Change().Server();

  group = &AddGroup(app, "publishing", "Choose when and where changes are published");
  add("show", orders::ShowSettings, "The mode and the frozen zones").Server().Json();
  add("mode", orders::SetPublishing, "Publish at once, or only on approval").Mode().Server();
  add("freeze", orders::Freeze, "Publish no change in an area").Zone().Area().Server();
  add("unfreeze", orders::Unfreeze, "Publish changes in a zone again").Zone().Server();

  group = &app;
  add("audit", orders::Audit, "List who gave which orders, and when").Server().Last().Json();

  group = app.get_subcommand("map");
  add("history", orders::History, "List a served map's versions").Server().Json();
  add("rollback", orders::RollBack, "Undo what one version changed").Version().Server().Json();
  add("resurvey", orders::Resurvey, "Replace an area of a served map from point clouds")
      .Clouds()
      .Area()
      .Server()
      .Json();
  add("backup", orders::BackUp, "Copy a map with its evidence and history, even while served")
      .Folders("MAP", "The map's folder", "BACKUP");
  add("restore", orders::Restore, "Verify a backup, and make a map from it")
      .Folders("BACKUP", "From `pilotage map backup`", "MAP")
      .Force()
      .Replica();
  add("replicate", orders::Replicate, "Move a map's journal to NATS JetStream, for several servers")
      .Stream();
}

}  // namespace pilotage
