// The first byte chooses one of the text files that users write. The rest is that file, which is
// read among sound others.
#include <array>

#include "storage/formats/tables/detections_file.h"
#include "storage/formats/tables/tracks_file.h"
#include "storage/formats/trajectory_file.h"
#include "tests/fuzz/target.h"
#include "tests/fuzz/user_files.h"

namespace pilotage::fuzz {
namespace {

struct File {
  std::string name;
  std::string sound;
};

std::string Oxts() {
  std::string row = "49.01 8.42 112.8";
  for (int i = 3; i < 30; ++i) row += i == 13 ? " 9.8" : " 0.1";
  return row + "\n";
}

const std::vector<File>& Files() {
  static const std::vector<File> files = {
      {"poses.txt", "# t x y z qx qy qz qw\n1.0 0 0 0 0 0 0 1\n1.1 1 0 0 0 0 0 1\n"},
      {"poses.txt", "1 0 0 0 0 1 0 0 0 0 1 0\n"},
      {"poses.txt",
       "#timestamp [ns],p_RS_R_x [m],p_RS_R_y [m],p_RS_R_z [m],q_RS_w [],q_RS_x [],q_RS_y "
       "[],q_RS_z []\n1403636580838555648,4,1,0,1,0,0,0\n"},
      {"folder/rig.yaml",
       "body: {min: [-1, -1, 0], max: [1, 1, 2]}\nimu: {position: [0, 0, 1], rpy_deg: [0, 0, "
       "90]}\nwheels:\n  model: {type: ackermann, wheelbase: 2.7, track: 1.6, steering_ratio: 17, "
       "metres_per_tick: 0.02, tick_wrap: 256}\n"},
      {"folder/times.txt", "100.05\n"},
      {"folder/imu.csv", "Drive 1\n\nT;ax;ay;az;wx [deg/s];wy;wz\n100,0;0;0;9,8;0;0;\"0,1\"\n"},
      {"folder/gnss.csv", "t,latitude,longitude,altitude\n100,53.5,9.9,4\n"},
      {"folder/wheels.csv", "t,vx,vy,wz\n100,1,0,0\n100.1,1,0,0\n"},
      {"folder/wheels.csv", "t,ticks_rl,ticks_rr,steering_wheel\n100,250,251,0.1\n100.1,3,5,0.1\n"},
      {"kitti/calib_imu_to_velo.txt", "R: 1 0 0 0 1 0 0 0 1\nT: -0.8 0.3 -0.8\n"},
      {"kitti/velodyne_points/timestamps.txt", "2011-09-26 13:04:32.345808896\n"},
      {"kitti/oxts/timestamps.txt", "2011-09-26 13:04:32.349659964\n"},
      {"kitti/oxts/data/0000000000.txt", Oxts()},
      {"detections.csv",
       "t,class,x,y,z,length,width,height,yaw,score\n1,car,9,0,1,4,2,1.5,0,0.9\n"
       "1.1,Van,9,0,1,4,2,1.5,0,0.9\n1.5,crane,9,0,1,4,2,1.5,0,0.9\n"},
      {"tracks.csv", "t,class,x,y,id,vx,vy,moving\n1.1,car,9,0,1,2,0,1\n1,car,8,0,1,0,0,false\n"}};
  return files;
}

bool PutSoundFiles() {
  const std::array<float, 8> points = {5, 1, 0, 0.3F, -4, 2, 1, 0.2F};
  const std::string_view scan(reinterpret_cast<const char*>(points.data()), sizeof points);
  Put("folder/scans/0.bin", scan);
  Put("kitti/velodyne_points/data/0000000000.bin", scan);
  for (const File& file : Files()) Put(file.name, file.sound);
  return true;
}

void ReadDetections(const std::filesystem::path& path) {
  absl::StatusOr<DetectionsReader> reader = DetectionsReader::Open(path);
  while (reader.ok() && reader->Next().value_or(std::nullopt)) {
  }
}

}  // namespace

std::vector<std::string> Seeds() {
  std::vector<std::string> seeds;
  for (std::size_t i = 0; i < Files().size(); ++i) {
    std::string utf16 = "\xFF\xFE";
    for (const char letter : Files()[i].sound) utf16 += {letter, '\0'};
    for (const std::string& text : {Files()[i].sound, utf16})
      seeds.push_back(static_cast<char>(i) + text);
  }
  return seeds;
}

void Run(std::string_view input) {
  static const bool ready = PutSoundFiles();
  if (input.empty() || !ready) return;
  const File& file = Files()[static_cast<unsigned char>(input[0]) % Files().size()];
  const std::filesystem::path path = Put(file.name, input.substr(1));
  if (file.name.starts_with("kitti")) {
    ReadThrough(Scratch() / "kitti");
  } else if (file.name == "detections.csv") {
    ReadDetections(path);
  } else if (file.name == "tracks.csv") {
    ReadTracks(path).IgnoreError();
  } else if (!file.name.starts_with("folder")) {
    ReadTrajectory(path).IgnoreError();
  } else if (const auto rig = ReadRigFile(Scratch() / "folder/rig.yaml"); rig.ok()) {
    ReadThrough(Scratch() / "folder", *rig);
  }
  Put(file.name, file.sound);
}

}  // namespace pilotage::fuzz
