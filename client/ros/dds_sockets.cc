#include "client/ros/dds_sockets.h"

#include <algorithm>
#include <cerrno>
#include <filesystem>
#include <optional>
#include <system_error>
#include <vector>

#include <absl/strings/numbers.h>
#include <absl/strings/str_format.h>
#include <ifaddrs.h>
#include <net/if.h>
#include <netinet/in.h>
#include <sys/socket.h>

#include "storage/formats/bag_topics.h"
#include "storage/formats/input_file.h"

namespace pilotage {
namespace {

// RTPS's standard mapping.
constexpr int kFirstPort = 7400;
constexpr int kPortsInDomain = 250;

int OptionOf(int socket, int option) {
  int value = 0;
  socklen_t size = sizeof(value);
  return getsockopt(socket, SOL_SOCKET, option, &value, &size) == 0 ? value : 0;
}

// The library does not hand its sockets out.
std::vector<int> ListeningSockets(int domain) {
  std::vector<int> sockets;
  std::error_code error;
  for (std::filesystem::directory_iterator entry("/proc/self/fd", error), end; entry != end;
       entry.increment(error)) {
    int socket = 0;
    sockaddr_in place = {};
    socklen_t size = sizeof(place);
    if (!absl::SimpleAtoi(entry->path().filename().string(), &socket) ||
        getsockname(socket, reinterpret_cast<sockaddr*>(&place), &size) != 0 ||
        place.sin_family != AF_INET || place.sin_addr.s_addr != INADDR_ANY) {
      continue;
    }
    const int port = ntohs(place.sin_port) - kFirstPort - kPortsInDomain * domain;
    if (port >= 0 && port < kPortsInDomain && OptionOf(socket, SO_TYPE) == SOCK_DGRAM) {
      sockets.push_back(socket);
    }
  }
  return sockets;
}

}  // namespace

absl::StatusOr<bool> IsLoopbackInterface(const std::string& name) {
  ifaddrs* first = nullptr;
  if (getifaddrs(&first) != 0) {
    return absl::UnavailableError("cannot list the network interfaces: " +
                                  std::generic_category().message(errno));
  }
  std::optional<bool> is_loopback;
  std::vector<std::string> names;
  for (const ifaddrs* each = first; each != nullptr; each = each->ifa_next) {
    if (each->ifa_addr == nullptr || each->ifa_addr->sa_family != AF_INET) continue;
    names.emplace_back(each->ifa_name);
    if (names.back() == name) is_loopback = (each->ifa_flags & IFF_LOOPBACK) != 0;
  }
  freeifaddrs(first);
  if (is_loopback) return *is_loopback;
  return absl::InvalidArgumentError(
      absl::StrFormat("ros_interface: no interface '%s' has an IPv4 address; those that do: %s",
                      Printable(name), ListNames(names)));
}

absl::Status ConfineSockets(int domain, const std::string& interface) {
  const std::vector<int> sockets = ListeningSockets(domain);
  if (sockets.empty()) return absl::NotFoundError("its sockets are not found in /proc/self/fd");
  for (const int socket : sockets) {
    if (setsockopt(socket, SOL_SOCKET, SO_BINDTODEVICE, interface.data(),
                   static_cast<socklen_t>(interface.size())) != 0) {
      return absl::PermissionDeniedError(std::generic_category().message(errno) +
                                         "; before Linux 5.7 that takes CAP_NET_RAW");
    }
  }
  return absl::OkStatus();
}

int ReceiveBufferBytes(int domain) {
  int least = 0;
  for (const int socket : ListeningSockets(domain)) {
    const int bytes = OptionOf(socket, SO_RCVBUF) / 2;  // Linux reports twice what it granted
    least = least == 0 ? bytes : std::min(least, bytes);
  }
  return least;
}

}  // namespace pilotage
