// A Fast DDS participant that stands for a vehicle's ROS 2 nodes. It stays on loopback.
#pragma once

#include <memory>
#include <ostream>
#include <string>
#include <vector>

#include "storage/files.h"

namespace pilotage {

// Claims a DDS domain whose ports nobody on this machine holds, until it goes.
class FreeDomain {
 public:
  FreeDomain();
  int id() const { return id_; }

 private:
  int id_ = 0;
  FileDescriptor claim_;
};

// A reader or a writer, with its names as they are on the wire.
struct DdsEndpoint {
  std::string topic;
  std::string type;
  bool reliable = true;
  bool latched = false;

  friend bool operator==(const DdsEndpoint&, const DdsEndpoint&) = default;
  friend std::ostream& operator<<(std::ostream& out, const DdsEndpoint& e) {
    return out << e.topic << ' ' << e.type << (e.reliable ? " reliable" : " best-effort")
               << (e.latched ? " latched" : "");
  }
};

// Messages are whole CDR payloads. For any thread.
class FastPeer {
 public:
  explicit FastPeer(int domain);
  ~FastPeer();

  // Takes the place of the topic's last writer.
  void Advertise(const DdsEndpoint& writer);
  // Does nothing on a topic that is not advertised.
  void Send(const std::string& topic, std::string message);
  void Subscribe(const DdsEndpoint& reader);
  // All so far.
  std::vector<std::string> Received(const std::string& topic);

  // Those of other participants that exist now.
  std::vector<DdsEndpoint> Readers();
  std::vector<DdsEndpoint> Writers();

 private:
  class State;
  std::unique_ptr<State> state_;
};

}  // namespace pilotage
