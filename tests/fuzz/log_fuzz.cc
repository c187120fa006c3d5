// The input is a ROS 1 bag, an MCAP file, a .db3 file or rosbag2's metadata.
#include <numeric>

#include "storage/formats/bag_writer.h"
#include "storage/formats/message_log.h"
#include "tests/fuzz/sample_messages.h"
#include "tests/fuzz/target.h"
#include "tests/fuzz/user_files.h"

namespace pilotage::fuzz {
namespace {

constexpr std::string_view kMetadata = "rosbag2_bagfile_information:";

std::string SampleBag() {
  const std::filesystem::path path = Scratch() / "seed.bag";
  BagWriter writer = *BagWriter::Create(path, {{{"lidar"}}, Pose::Identity(), false, {}});
  for (const TimeNs time : {Nanoseconds(10), Nanoseconds(10.1)}) {
    Require(writer.Write(Sweep{time, 0, {{{5, 1, 0}, 30, 0.1F}, {{1, 5, 0}, 20, 0}}}, time).ok());
    Require(writer.Write(ImuSample{time, {0, 0, 9.8}}, time).ok());
  }
  Require(writer.Commit().ok());
  return Contents(path);
}

void ReadLog(const std::filesystem::path& path) {
  const auto log = OpenMessageLog(path);
  if (!log.ok()) return;
  std::vector<int> topics((*log)->topics().size());
  std::iota(topics.begin(), topics.end(), 0);
  const std::unique_ptr<MessageCursor> cursor = (*log)->Read(topics);
  while (const std::optional<LogMessage> message = cursor->Next().value_or(std::nullopt)) {
    Require(message->topic >= 0 && message->topic < std::ssize(topics) && message->arrival >= 0);
  }
  ReadThrough(path);
}

}  // namespace

std::vector<std::string> Seeds() {
  std::vector<std::string> seeds = {SampleBag()};
  for (const char* compression : {"", "lz4", "zstd"}) {
    for (const bool summary : {false, true}) {
      seeds.push_back(McapBytes(SampleMessages(), {"ros1", 2, compression, summary}));
    }
  }
  seeds.push_back(McapBytes(SampleMessages(), {"ros1", 0, "", false}));
  seeds.push_back(Pack("zstd", seeds.back()));
  WriteDb3(Scratch() / "seed.db3", SampleMessages());
  seeds.push_back(Contents(Scratch() / "seed.db3"));
  seeds.push_back(std::string(kMetadata) +
                  "\n  version: 5\n  storage_identifier: mcap\n  message_count: 4\n"
                  "  compression_format: zstd\n  compression_mode: MESSAGE\n"
                  "  relative_file_paths: [part.mcap]\n");
  return seeds;
}

void Run(std::string_view input) {
  static const auto part = Put("folder/part.mcap", McapBytes(SampleMessages()));
  if (input.starts_with(kMetadata))
    return ReadLog(Put("folder/metadata.yaml", input).parent_path());
  ReadLog(Put(input.starts_with("\x28\xB5\x2F\xFD") ? "log.mcap.zstd" : "log", input));
}

}  // namespace pilotage::fuzz
