// The input is a small file that a vehicle or a server keeps, whole and as the body of one.
#include "storage/format_version.h"
#include "storage/journal_mark.h"
#include "storage/last_pose.h"
#include "storage/map_info_codec.h"
#include "storage/outbox.h"
#include "tests/fuzz/target.h"
#include "tests/fuzz/user_files.h"

namespace pilotage::fuzz {
namespace {

constexpr Format kFormat = {"map", 1};

std::string MapId() {
  std::string id(kMapIdLength, 'a');
  return id;
}

std::string EntryName() { return "outbox/000000000001_" + MapId() + "_0_0.submap"; }

void Read(std::string_view file) {
  const auto pose = ReadLastPose(Put("POSE", file).parent_path());
  Require(!pose.ok() || pose->map_from_base.matrix().allFinite());
  ReadJournalMark(Put(kMarkFileName, file).parent_path()).IgnoreError();
  CheckFormatFile(Put(kFormatFileName, file).parent_path(), kFormat).IgnoreError();
  absl::StatusOr<Outbox> outbox = Outbox::Open(Put(EntryName(), file).parent_path(), 1U << 20U);
  Require(outbox.ok() && outbox->size() == 1);
  outbox->Get(1).IgnoreError();
}

}  // namespace

std::vector<std::string> Seeds() {
  const std::filesystem::path folder = Put("POSE", "").parent_path();
  Require(WriteLastPose(folder, {MapId(), Pose::Identity()}).ok());
  Require(WriteJournalMark(folder, 7).ok());
  Require(Outbox::Open(folder / "outbox", 1U << 20U)->Put({MapId(), true, "x", "a", 3}, {}).ok());
  std::vector<std::string> seeds = {"pilotage map format 1\n"};
  for (const std::string& name : {std::string("POSE"), std::string(kMarkFileName), EntryName()}) {
    const std::string sealed = Contents(folder / name);
    seeds.emplace_back(*Unseal(kFormat, sealed));
  }
  return seeds;
}

void Run(std::string_view input) {
  Read(input);
  Read(Seal(kFormat, input));
}

}  // namespace pilotage::fuzz
