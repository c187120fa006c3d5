#include "tools/bench/fleet_server.h"

#include <chrono>
#include <ctime>
#include <fstream>
#include <utility>
#include <vector>

#include <absl/strings/match.h>
#include <absl/strings/numbers.h>
#include <absl/strings/str_cat.h>
#include <absl/strings/str_split.h>
#include <absl/strings/strip.h>
#include <absl/time/time.h>
#include <httplib.h>

#include "core/status_macros.h"
#include "storage/files.h"
#include "tools/admin/admin_client.h"

namespace pilotage {
namespace {

// Prometheus's default.
constexpr std::chrono::seconds kScrapePatience(10);

absl::StatusOr<double> ProcessFigure(pid_t process, const char* file, const std::string& name) {
  const std::string path = absl::StrCat("/proc/", process, "/", file);
  std::ifstream stream(path);
  for (std::string word; stream >> word;) {
    if (double value = 0; word == name && stream >> value) return value;
  }
  return absl::UnavailableError(absl::StrCat(path, ": has no ", name, " so the process has ended"));
}

}  // namespace

absl::StatusOr<ProcessUsage> UsageOf(pid_t process) {
  ASSIGN_OR_RETURN(const double peak_kb, ProcessFigure(process, "status", "VmHWM:"));
  ASSIGN_OR_RETURN(const double written, ProcessFigure(process, "io", "write_bytes:"));
  clockid_t clock = 0;
  timespec cpu = {};
  if (clock_getcpuclockid(process, &clock) != 0 || clock_gettime(clock, &cpu) != 0) {
    return absl::UnavailableError(absl::StrCat("process ", process, " has ended"));
  }
  return ProcessUsage{absl::ToDoubleSeconds(absl::DurationFromTimespec(cpu)), peak_kb * 1024 / 1e6,
                      written / 1e6};
}

absl::StatusOr<MeasuredServer> MeasuredServer::Start(const std::filesystem::path& map,
                                                     const FleetCredentials& credentials,
                                                     int retain_mb,
                                                     const std::filesystem::path& log) {
  ASSIGN_OR_RETURN(const std::filesystem::path program, ProgramBeside("pilotage-server"));
  ASSIGN_OR_RETURN(LocalServer server,
                   StartDaemon(program,
                               {"--map=" + map.string(), "--listen=127.0.0.1:0",
                                "--http=127.0.0.1:0", "--tls=" + credentials.OfServer().string(),
                                "--min-span-minutes=0", absl::StrCat("--retain-mb=", retain_mb)},
                               log));
  return MeasuredServer(std::move(server), credentials.OfOperator(), log);
}

absl::StatusOr<std::map<std::string, double>> MeasuredServer::Scrape() const {
  httplib::Client client(std::string(absl::StripSuffix(server_.http_url, "/")));
  client.set_read_timeout(kScrapePatience);
  const httplib::Result reply = client.Get("/metrics", {{"Accept-Encoding", "gzip"}});
  if (!reply || reply->status != 200) return absl::UnavailableError("/metrics did not answer");
  std::map<std::string, double> sums;
  for (const absl::string_view line : absl::StrSplit(reply->body, '\n')) {
    double value = 0;
    if (absl::StartsWith(line, "pilotage_") &&
        absl::SimpleAtod(line.substr(line.rfind(' ') + 1), &value)) {
      sums[std::string(line.substr(0, line.find_first_of("{ ")))] += value;
    }
  }
  return sums;
}

absl::StatusOr<std::map<std::uint64_t, TimeNs>> MeasuredServer::Commits() const {
  ASSIGN_OR_RETURN(const std::string text, ReadSmallFile(log_, 1 << 28));
  std::map<std::uint64_t, TimeNs> commits;
  for (const absl::string_view line : absl::StrSplit(text, '\n')) {
    const std::vector<std::string> words = absl::StrSplit(line, absl::ByAnyChar(" ,"));
    absl::Time time;
    std::uint64_t version = 0;
    if (words.size() > 4 && words[2] == "published" && absl::SimpleAtoi(words[4], &version) &&
        absl::ParseTime(absl::RFC3339_full, words[0], &time, nullptr)) {
      commits[version] = absl::ToUnixNanos(time);
    }
  }
  return commits;
}

absl::Status MeasuredServer::Freeze(const std::vector<Eigen::AlignedBox2d>& areas) const {
  ASSIGN_OR_RETURN(const HostPort host, ParseHostPort(server_.address));
  AdminClient admin(host, operator_tls_);
  for (std::size_t i = 0; i < areas.size(); ++i) {
    RETURN_IF_ERROR(admin.Freeze(absl::StrCat("zone-", i), areas[i]));
  }
  return absl::OkStatus();
}

absl::StatusOr<std::int64_t> MeasuredServer::SubmapsCounted() const {
  ASSIGN_OR_RETURN(const HostPort host, ParseHostPort(server_.address));
  ASSIGN_OR_RETURN(const v1::VehicleList list, AdminClient(host, operator_tls_).ListVehicles());
  std::uint64_t counted = 0;
  for (const v1::Vehicle& each : list.vehicles()) counted += each.accepted() + each.down_weighted();
  return static_cast<std::int64_t>(counted);
}

}  // namespace pilotage
