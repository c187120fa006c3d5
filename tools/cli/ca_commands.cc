#include <ctime>
#include <filesystem>
#include <iostream>
#include <memory>
#include <string>
#include <vector>

#include "core/status_macros.h"
#include "tools/ca/authority.h"
#include "tools/ca/listing.h"
#include "tools/cli/commands.h"
#include "tools/cli/options.h"

namespace pilotage {
namespace {

struct Call {
  std::filesystem::path folder;
  ca::Request request;
  std::string name;
  std::string serial;
  bool json = false;
};

absl::Status Print(const std::vector<ca::Issued>& certificates, bool json = false) {
  std::cout << (json ? ca::AsJson : ca::AsTable)(certificates, std::time(nullptr)) << std::flush;
  return std::cout ? absl::OkStatus() : absl::UnavailableError("cannot write the results");
}

absl::Status Init(const Call& call) {
  RETURN_IF_ERROR(ca::Init(call.folder));
  std::cerr << "Made an authority in " << call.folder.string()
            << ". Back it up, and keep it off the server and the vehicles.\n";
  return absl::OkStatus();
}

absl::Status Issue(const Call& call) {
  ASSIGN_OR_RETURN(const ca::Issued issued, ca::Issue(call.folder, call.request));
  return Print({issued});
}

absl::Status Revoke(const Call& call) {
  ASSIGN_OR_RETURN(const std::vector<ca::Issued> revoked,
                   call.name.empty() ? ca::RevokeSerial(call.folder, call.serial)
                                     : ca::RevokeName(call.folder, call.name));
  RETURN_IF_ERROR(Print(revoked));
  const bool of_server = revoked.back().identity.role == Role::kServer;
  std::cerr << "This takes effect once you copy " << (call.folder / kRevocationFile).string()
            << (of_server ? " into the TLS folder of each vehicle and operator.\n"
                          : " into the server's TLS folder.\n");
  return absl::OkStatus();
}

absl::Status List(const Call& call) {
  ASSIGN_OR_RETURN(const std::vector<ca::Issued> all, ca::List(call.folder));
  return Print(all, call.json);
}

void AddIssueOptions(CLI::App& command, ca::Request& request) {
  CLI::App& holder = *command.add_option_group("For one of")->require_option(1);
  const auto add = [&](Role role, const char* kind, const char* help) {
    const std::string flag = "--" + RoleName(role);
    const auto set = [&request, role, flag](const std::vector<std::string>& names) {
      if (const absl::Status fault = ca::CheckNames(role, names); !fault.ok()) {
        throw CLI::ValidationError(flag, std::string(fault.message()));
      }
      request.role = role;
      request.names = names;
    };
    CLI::Option* option = holder.add_option_function<std::vector<std::string>>(flag, set, help);
    option->type_name(kind);
    role == Role::kServer ? option->delimiter(',') : option->expected(1)->allow_extra_args(false);
  };
  add(Role::kVehicle, "ID", "A vehicle, by the id that it reports under");
  add(Role::kOperator, "NAME", "An operator, by the name that orders are recorded under");
  add(Role::kServer, "HOST", "A server, by each name and address that it is called at");
  command
      .add_flag("--peer", request.peer,
                "With --server: it also calls others, as on the link to NATS")
      ->needs(holder.get_option("--server"));
  AddName(command, "--out", request.out, "DIR", "The TLS folder to write")->required();
  // CLI11 would read a number with a leading 0 as octal.
  const auto set_days = [&request](const std::string& text) {
    int& days = request.days;
    if (absl::SimpleAtoi(text, &days) && days >= 1 && days <= ca::kAuthorityDays) return;
    throw CLI::ValidationError(
        "--days", "give a whole number from 1 to " + std::to_string(ca::kAuthorityDays));
  };
  command
      .add_option_function<std::string>(
          "--days", set_days, "How long it is valid. Default: " + std::to_string(ca::kDefaultDays))
      ->type_name("N");
  command.add_flag("--force", request.force, "Replace the credentials that are in the folder");
}

}  // namespace

void AddAuthorityCommands(CLI::App& app, Action& action) {
  CLI::App& group = *app.add_subcommand("ca", "Issue and revoke certificates for mutual TLS");
  group.require_subcommand(1);
  const auto call = std::make_shared<Call>();
  const auto add = [&](const char* name, absl::Status (*run)(const Call&), const char* help) {
    CLI::App* command = group.add_subcommand(name, help);
    AddName(*command, "CA_DIR", call->folder, "FOLDER", "The authority's folder")->required();
    return command->callback([call, run, &action] { action = [call, run] { return run(*call); }; });
  };
  add("init", Init, "Make a certificate authority");
  AddIssueOptions(*add("issue", Issue, "Make a key and a certificate"), call->request);

  CLI::App& revoke = *add("revoke", Revoke, "Put certificates on the revocation list");
  CLI::Option* name = AddName(revoke, "NAME", call->name, "NAME", "All that were issued to it");
  AddName(revoke, "--serial", call->serial, "S", "Just this one")->excludes(name);
  revoke.parse_complete_callback([call] {
    if (call->name.empty() && call->serial.empty()) throw CLI::RequiredError("NAME or --serial");
  });

  add("list", List, "List the certificates that were issued")
      ->add_flag("--json", call->json, "Write the answer as JSON");
}

}  // namespace pilotage
