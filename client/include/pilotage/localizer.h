// Pilotage's onboard localizer, inside your own process. Needs C++17.
//
// Lengths are metres and angles radians. Times are nanoseconds on the sensors' one clock, which
// need not be the computer's. The base frame has x forward and z up.
#pragma once

#include <array>
#include <chrono>
#include <cstdint>
#include <functional>
#include <limits>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string>
#include <vector>

#define PILOTAGE_EXPORT __attribute__((visibility("default")))

namespace pilotage::live {

// Every refusal. It names the cause, and the call has changed nothing.
class PILOTAGE_EXPORT Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
  ~Error() override;
};

struct Vector3 {
  double x = 0, y = 0, z = 0;
};

struct Quaternion {
  double x = 0, y = 0, z = 0, w = 1;
};

// Named `a_from_b`: where frame b is in frame a.
struct Pose {
  Vector3 position;
  Quaternion orientation;  // of unit length
};

enum class Severity : std::uint8_t { kNote, kWarning };

struct Options {
  std::string server;     // HOST:PORT of pilotage-server, or up to 8 with commas between them
  std::string vehicle;    // this vehicle's id; with `tls`, empty for the certificate's
  std::string state_dir;  // for tiles, the outbox and the last pose; one process at a time
  std::string tls;        // a folder of credentials, or empty for plaintext
  bool insecure = false;  // allows plaintext to a server that is not on loopback
  int threads = 1;
  int cache_mb = 1024;
  int outbox_mb = 2048;
  // For a simulator whose clock does not run in real time. Nothing is then predicted, and old data
  // is not told from new: never on a vehicle.
  bool sim_time = false;
  // Optional. It has a thread of its own, and so may be slow. It must not throw.
  std::function<void(Severity, const std::string&)> log;
};

struct Rig {
  struct Lidar {
    std::string name;  // for messages
    Pose base_from_lidar;
  };

  std::vector<Lidar> lidars;          // 1 to 32
  std::optional<Pose> base_from_imu;  // absent without an IMU
  bool has_wheels = false;
  // A box in the base frame, whose returns are the vehicle itself. All zero for none.
  Vector3 body_min, body_max;
  bool own_detector = false;  // track the Detections that you push, not the built-in detector's
};

// In the IMU's own frame.
struct Imu {
  std::int64_t time_ns = 0;
  Vector3 specific_force;    // m/s², 9.81 upward at rest
  Vector3 angular_velocity;  // rad/s
};

// The twist of the base in its own frame.
struct Wheels {
  std::int64_t time_ns = 0;
  Vector3 velocity;
  double yaw_rate = 0;
};

// One turn or frame of a LiDAR.
struct Scan {
  // In the LiDAR's frame at the instant that it was measured.
  struct Point {
    float x = 0, y = 0, z = 0;
    float intensity = 0;
    float age_s = 0;  // how long before the scan's time
  };

  std::int64_t time_ns = 0;  // of the last return
  int lidar = 0;             // its place in the rig
  // Up to 2,000,000, in the driver's order. Those that are not finite are left out.
  std::vector<Point> points;
};

// On WGS 84. It only guides the search of a vehicle that has no guess of its pose.
struct Gnss {
  std::int64_t time_ns = 0;
  double latitude_deg = 0, longitude_deg = 0;
  std::optional<double> altitude_m;
  double horizontal_sigma_m = 0;  // 0 if not known
};

enum class ObjectClass : std::uint8_t { kOther, kCarrier, kTruck, kCar, kPerson };

// Upright in its frame.
struct Box {
  ObjectClass kind = ObjectClass::kOther;
  Vector3 centre;
  Vector3 size;      // length, width and height
  double yaw = 0;    // of its length
  double score = 1;  // from 0 to 1
};

// All that your detector found at one instant. Push an empty one too.
struct Detections {
  std::int64_t time_ns = 0;
  std::vector<Box> boxes;  // up to 1,000, in the base frame
};

// In the map frame.
struct Object {
  std::int64_t id = 0;
  Box box;
  Vector3 velocity;
  bool moving = false;
};

enum class Status : std::uint8_t {
  kInitializing,  // the map has not yet confirmed a pose
  kTracking,      // it has within the last second
  kDegraded,      // it did earlier, and the bound still holds
  kLost,
};

// "initializing", "tracking", "degraded" or "lost".
PILOTAGE_EXPORT const char* Name(Status status);

struct State {
  std::uint64_t sequence = 0;                  // counts the 50 Hz states from 1
  std::chrono::steady_clock::time_point made;  // do not act on an old state
  std::int64_t time_ns = 0;                    // 0 until the first measurements have come
  Status status = Status::kInitializing;
  std::string reason;  // why the status is not tracking
  // Act on it only while tracking or degraded.
  std::optional<Pose> map_from_base;
  // 6 by 6, of position and then rotation about the base, both along the map's axes.
  std::array<double, 36> covariance = {};
  // The horizontal error passes this at most 1 time in 1,000. Infinite unless tracking or degraded.
  double protection_m = std::numeric_limits<double>::infinity();
  // In a frame that drifts slowly and never jumps. Absent while it does not follow the vehicle, and
  // then the twist is not to be used either.
  std::optional<Pose> odom_from_base;
  Vector3 velocity, angular_velocity;  // of the base, in its own frame
  std::vector<Object> objects;
  std::vector<std::string> silent_sensors;
  std::uint64_t scans_dropped = 0;  // for overload, since the start
  std::uint64_t map_version = 0;    // in use, or 0
};

// Safe to use from several threads. Measurements never wait for the estimator, the disk or the
// network: under overload the oldest scans are dropped.
class PILOTAGE_EXPORT Localizer {
 public:
  // Does not fail because the server is down.
  explicit Localizer(const Options& options);
  // Saves the pose, and gives the server some seconds to take what waits.
  ~Localizer();
  Localizer(const Localizer&) = delete;
  Localizer& operator=(const Localizer&) = delete;

  // Comes before any measurement. Another rig than the last starts the estimator anew.
  void SetRig(const Rig& rig);
  // Starts the estimator anew from a guess within a metre or so, which the map has to confirm.
  // `on_ground` takes the height from the map's ground.
  void SetPose(const Pose& map_from_base, bool on_ground = false);

  void Push(const Imu& imu);
  void Push(const Wheels& wheels);
  void Push(const Scan& scan);
  void Push(const Gnss& gnss);
  void Push(const Detections& detections);

  // Predicted to the instant of the call.
  State Now() const;
  // Waits for the next of the 50 states a second, which come whatever the sensors do. Each goes to
  // one caller. A caller that falls behind gets old states, and then a gap in `sequence`.
  State Next();

 private:
  struct __attribute__((visibility("hidden"))) Parts;
  std::unique_ptr<Parts> parts_;
};

}  // namespace pilotage::live
