#include "storage/formats/ros_definitions.h"

#include <initializer_list>

#include "storage/formats/ros_messages.h"

namespace pilotage {
namespace {

constexpr const char* kHeader = "std_msgs/Header\nuint32 seq\ntime stamp\nstring frame_id\n";
constexpr const char* kVector = "geometry_msgs/Vector3\nfloat64 x\nfloat64 y\nfloat64 z\n";
constexpr const char* kQuaternion =
    "geometry_msgs/Quaternion\nfloat64 x\nfloat64 y\nfloat64 z\nfloat64 w\n";
constexpr const char* kStampedTransform =
    "geometry_msgs/TransformStamped\nHeader header\nstring child_frame_id\nTransform transform\n";

std::string Join(std::string text, std::initializer_list<const char*> used_types) {
  for (const char* used : used_types) text += std::string(80, '=') + "\nMSG: " + used;
  return text;
}

}  // namespace

RosDefinition DefinitionOf(std::string_view type) {
  if (type == kCloudType) {
    return {"1158d486dd51d683ce2f1be655c3c181",
            Join("Header header\nuint32 height\nuint32 width\nPointField[] fields\n"
                 "bool is_bigendian\nuint32 point_step\nuint32 row_step\nuint8[] data\n"
                 "bool is_dense\n",
                 {kHeader,
                  "sensor_msgs/PointField\nuint8 INT8=1\nuint8 UINT8=2\nuint8 INT16=3\n"
                  "uint8 UINT16=4\nuint8 INT32=5\nuint8 UINT32=6\nuint8 FLOAT32=7\n"
                  "uint8 FLOAT64=8\nstring name\nuint32 offset\nuint8 datatype\nuint32 count\n"})};
  }
  if (type == kImuType) {
    return {"6a62c6daae103f4ff57a132d6f95cec2",
            Join("Header header\n"
                 "geometry_msgs/Quaternion orientation\nfloat64[9] orientation_covariance\n"
                 "geometry_msgs/Vector3 angular_velocity\nfloat64[9] angular_velocity_covariance\n"
                 "geometry_msgs/Vector3 linear_acceleration\n"
                 "float64[9] linear_acceleration_covariance\n",
                 {kHeader, kQuaternion, kVector})};
  }
  if (type == kOdometryType) {
    return {"cd5e73d190d741a2f92e81eda573aca7",
            Join("Header header\nstring child_frame_id\ngeometry_msgs/PoseWithCovariance pose\n"
                 "geometry_msgs/TwistWithCovariance twist\n",
                 {kHeader, "geometry_msgs/PoseWithCovariance\nPose pose\nfloat64[36] covariance\n",
                  "geometry_msgs/Pose\nPoint position\nQuaternion orientation\n",
                  "geometry_msgs/Point\nfloat64 x\nfloat64 y\nfloat64 z\n", kQuaternion,
                  "geometry_msgs/TwistWithCovariance\nTwist twist\nfloat64[36] covariance\n",
                  "geometry_msgs/Twist\nVector3 linear\nVector3 angular\n", kVector})};
  }
  return {"94810edda583a504dfda3829e70d7eec",
          Join("geometry_msgs/TransformStamped[] transforms\n",
               {kStampedTransform, kHeader,
                "geometry_msgs/Transform\nVector3 translation\nQuaternion rotation\n", kVector,
                kQuaternion})};
}

}  // namespace pilotage
