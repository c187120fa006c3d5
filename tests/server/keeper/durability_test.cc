// What becomes of a served map's data: replay, retention, faults of the disk, and backups.
#include <atomic>
#include <csignal>
#include <thread>

#include <gtest/gtest.h>
#include <rapidcheck/gtest.h>
#include <sys/resource.h>

#include "storage/journal.h"
#include "storage/journal_codec.h"
#include "storage/journal_fold.h"
#include "storage/map_backup.h"
#include "tests/server/keeper/walled_yard.h"
#include "tests/storage/file_size_limit.h"

namespace pilotage {
namespace {

namespace fs = std::filesystem;
using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::IsEmpty;
using ::testing::Key;
using ::testing::SizeIs;
using Outcome = Receipt::Outcome;

// The base is left out, as there is more than one way to store the same one, and so are links.
std::map<std::string, std::string> Records(const fs::path& folder, const std::string& prefix = "") {
  std::map<std::string, std::string> records;
  const auto keep = [&](const std::string& key, std::string_view value) {
    if (!key.starts_with(keys::kBase) && !key.starts_with(keys::kLink)) records[key] = value;
    return true;
  };
  EXPECT_THAT(MapDatabase::Open(folder, folder).value()->Scan(prefix, keep), Says("OK"));
  return records;
}

// Orders that make no sense at the time are refused, which is part of the test.
void Act(int action, int detail, WalledYard& yard) {
  const std::vector<std::vector<Wall>> scenes = {
      {kWestWall}, {kWestWall, kWallOverTheEdge}, {kOtherWestWall}, {}};
  const std::string vehicle(1, static_cast<char>('a' + detail % 4));
  const std::vector<Wall>& scene = scenes[detail / 4 % 4];
  MapKeeper& keeper = *yard.keeper;
  const std::vector<change::Change> changes = keeper.Changes().value();
  const std::uint32_t change = changes.empty() ? 0 : changes[detail % changes.size()].id;
  const Actor& actor = yard.actor;
  const std::vector<std::function<void()>> actions = {
      [&] { yard.FleetSees(scene); },
      [&] { yard.Pass(vehicle, scene); },
      [&] { yard.Send(vehicle, WalledYard::Look(yard.sensor_s - detail % 3 * kHourS)).value(); },
      [&] { keeper.SetMode(static_cast<PublishMode>(detail % 2), actor).IgnoreError(); },
      [&] { keeper.Approve(change, actor).IgnoreError(); },
      [&] { keeper.Dismiss(change, actor).IgnoreError(); },
      [&] { keeper.Freeze(vehicle, Area(detail, 0, detail + 9, 30), actor).IgnoreError(); },
      [&] { keeper.Unfreeze(vehicle, actor).IgnoreError(); },
      [&] { keeper.RollBack(yard.info().version - detail % 2, actor).IgnoreError(); },
      [&] { keeper.Quarantine(vehicle, actor).IgnoreError(); },
      [&] { keeper.Release(vehicle, actor).IgnoreError(); },
      [&] {
        keeper.Resurvey(Area(-20, 8, detail, 20), {PillarTile({-1, 0}), PillarTile({0, 0})}, actor)
            .IgnoreError();
      },
      [&] { yard.sensor_s += detail * change::kDayS, yard.Pass(vehicle, scene); },
      [&] { yard.wall_s += 3 * change::kDayS * detail, keeper.Compact().IgnoreError(); },
      [&] { yard.options.retention.max_bytes = 4000 * detail, yard.Reopen(); }};
  actions[action % actions.size()]();
}

TEST(Journal, ReplayGivesAByteIdenticalMap) {
  rc::detail::TestParams params = rc::detail::configuration().testParams;
  params.maxSuccess = 12;
  const auto property = [] {
    const auto steps = *rc::gen::container<std::vector<std::pair<int, int>>>(
        24, rc::gen::resize(100, rc::gen::pair(rc::gen::inRange(0, 18), rc::gen::inRange(0, 32))));
    WalledYard yard;
    yard.FleetSees({kOtherWestWall});
    RC_ASSERT(yard.info().version == 2U);
    for (const auto& [action, detail] : steps) Act(action, detail, yard);
    const absl::StatusOr<MapCopy> copy = ReplayJournal(yard.folder, yard.scratch / "replayed");
    RC_ASSERT(copy.status().ToString() == "OK");
    RC_ASSERT(copy->version == yard.info().version);
    auto original = Records(yard.folder);
    auto replayed = Records(yard.scratch / "replayed");
    // An empty journal has never counted its bytes.
    replayed.try_emplace(keys::kJournalBytes, EncodeRecord<std::int64_t>(0));
    RC_ASSERT(original == replayed);
    RC_ASSERT(yard.warnings.empty());
  };
  const auto result = rc::detail::checkTestable(property, rc::detail::TestMetadata(), params);
  std::ostringstream report;
  rc::detail::printResultMessage(result, report);
  EXPECT_TRUE(result.is<rc::detail::SuccessResult>()) << report.str();
}

RC_GTEST_PROP(Journal, LedgersSurviveEncodingAndAFlippedBitIsFound, ()) {
  using rc::gen::arbitrary;
  change::Ledger ledger;
  ledger.observed_s = *arbitrary<std::int64_t>();
  for (int i = *rc::gen::inRange(0, 8); i > 0; --i) {
    const VoxelCell cell = {*rc::gen::inRange<std::uint8_t>(0, kVoxelsPerSide),
                            *rc::gen::inRange<std::uint8_t>(0, kVoxelsPerSide),
                            *arbitrary<std::int16_t>()};
    const change::Sample sample = {*arbitrary<std::uint16_t>(), *arbitrary<std::uint16_t>(),
                                   *arbitrary<std::int32_t>(), *arbitrary<std::uint16_t>()};
    change::Witness witness = {*arbitrary<std::string>(),
                               *arbitrary<change::LogOdds>(),
                               *arbitrary<std::int64_t>(),
                               {},
                               {sample}};
    if (i % 2 == 0) witness.timed = change::Span{*arbitrary<std::int64_t>(), i};
    ledger.suspects[{static_cast<change::Kind>(i % 3), cell}] = {i, -i, {witness}};
    ledger.churn[cell] = {*arbitrary<std::uint8_t>(), *arbitrary<std::int64_t>()};
  }
  std::string encoded = EncodeRecord(ledger);
  RC_ASSERT(DecodeRecord<change::Ledger>("key", encoded).value() == ledger);
  encoded[*rc::gen::inRange<std::size_t>(0, encoded.size())] ^= 4;
  RC_ASSERT(absl::IsDataLoss(DecodeRecord<change::Ledger>("key", encoded).status()));
}

class DurabilityTest : public ::testing::Test, public WalledYard {
 protected:
  const fs::path backup = scratch / "backup";
};

TEST_F(DurabilityTest, EntryFoldsOnceAndOnlyInItsPlace) {
  LedgerMemo ledgers;
  FleetSees({kWestWall});
  const auto journal = Journal::Open(MapDatabase::Open(folder, folder).value()).value();
  const ReadKey state = journal->database().reader();
  JournalEntry publication = journal->ReadEntry(4).value();
  EXPECT_THAT(Fold(publication, state, ledgers).value(), IsEmpty());
  publication.sequence = 5;
  EXPECT_THAT(Fold(publication, state, ledgers).status(),
              Says("builds on version 1, but the map has 2"));
  JournalEntry submission = journal->ReadEntry(1).value();
  submission.sequence = 5;
  EXPECT_THAT(Fold(submission, state, ledgers).value(), ElementsAre(Key(keys::kSequence)));
  submission.sequence = 6;
  EXPECT_THAT(Fold(submission, state, ledgers).status(), Says("entry 5 of the journal is missing"));
  EXPECT_THAT(DecodeRecord<JournalEntry>("key", Seal({"journal", 2}, "")).status(),
              Says("journal format 2 is newer"));
}

TEST_F(DurabilityTest, ImportedMapKeepsTheFirstFormatUntilItsFirstNewVersion) {
  EXPECT_THAT(Records(folder),
              ElementsAre(Key("info"), Key("poles"), Key("tile/80000000/80000000"),
                          Key("tile/80000001/80000000"), Key("tile/80000002/80000000")));
  const auto tiles = Records(folder, keys::kTile);
  Pass("a", {kWestWall});
  Pass("b", {kWestWall});
  EXPECT_EQ(Contents(folder / "FORMAT"), "pilotage map format 1\n");
  EXPECT_EQ(Records(folder, keys::kTile), tiles);
  Pass("c", {kWestWall});
  EXPECT_EQ(Contents(folder / "FORMAT"), "pilotage map format 2\n");
  keeper.reset();
  EXPECT_THAT(WriteSampleMap(folder, 1, 1, {.replace = true}), Says("OK"));
}

TEST_F(DurabilityTest, FolderAsACrashLeavesItHasAllThatWasAcknowledged) {
  FleetSees({kWestWall});
  fs::copy(folder, scratch / "crashed");
  EXPECT_EQ(MapStore::Open(scratch / "crashed").value().info().version, 2);
  keeper = MapKeeper::Open(scratch / "crashed", options).value();
  EXPECT_TRUE(Has(kWestWall));
  EXPECT_EQ(Send("c", Look(sensor_s)).value().outcome, Outcome::kDuplicate);
}

TEST_F(DurabilityTest, DamagedLogIsNamedAndKeptAndNoVersionIsUsedAgain) {
  FleetSees({kWestWall});
  const fs::path log = FilesIn(folder, ".log").back().filename();
  const std::string sound = Contents(folder / log);
  // Byte 5 is part of a length, so the record seems only to have been cut off.
  for (const std::size_t place : {std::size_t{5}, sound.size() / 2, sound.size() - 1}) {
    const fs::path crashed = scratch / std::to_string(place);
    fs::copy(folder, crashed);
    std::string damaged = sound;
    damaged[place] ^= 0x40;
    Overwrite(crashed / log, damaged);
    EXPECT_THAT(BackUpMap(crashed, backup).status(), Says("write-ahead log is damaged"));
    warnings.clear();
    const std::uint64_t restored = MapKeeper::Open(crashed, options).value()->RestoredVersion();
    EXPECT_GT(restored, 2);
    EXPECT_GE(MapStore::Open(crashed).value().info().version, restored);
    EXPECT_EQ(MapKeeper::Open(crashed, options).value()->RestoredVersion(), restored);
    EXPECT_THAT(warnings, ElementsAre(HasSubstr("write-ahead log is damaged")));
    EXPECT_EQ(Contents(crashed / (log.string() + ".damaged")), damaged);
  }
}

TEST_F(DurabilityTest, WriteThatWasCutOffIsNoDamage) {
  FleetSees({kWestWall});
  fs::copy(folder, scratch / "crashed");
  Pass("a", {kWestWall});
  const fs::path log = FilesIn(folder, ".log").back();
  std::string torn = Contents(log);
  torn.back() ^= 1;
  Overwrite(scratch / "crashed" / log.filename(), torn);
  keeper = MapKeeper::Open(scratch / "crashed", options).value();
  EXPECT_EQ(info().version, 2);
  EXPECT_EQ(Send("a", Look(sensor_s, {kWestWall})).value().outcome, Outcome::kCounted);
  EXPECT_THAT(warnings, IsEmpty());
}

TEST_F(DurabilityTest, LogThatIsDamagedUnderAServerIsNotWrittenOver) {
  FleetSees({kWestWall});
  {
    const FileSizeLimit limit(1);
    ASSERT_FALSE(Send("d", Look(sensor_s)).ok());
  }
  Overwrite(FilesIn(folder, ".log").back(), "");
  EXPECT_THAT(Send("d", Look(sensor_s)).status(), Says("write-ahead log is damaged"));
  EXPECT_TRUE(Has(kWestWall));
  Reopen();
  EXPECT_GT(info().version, 2);
}

TEST_F(DurabilityTest, ReadersSeeAllThatWasAcknowledgedWhileTheServerWritesAndCompacts) {
  std::atomic<std::uint64_t> acknowledged = 1;
  std::thread writer([&] {
    for (int i = 2; i <= 30; ++i) {
      const Tile tile = SampleTile({2, 0}, static_cast<float>(i));
      EXPECT_THAT(keeper->Resurvey(Area(64, 0, 96, 32), {tile}, actor).status(), Says("OK"));
      acknowledged = i;
      EXPECT_THAT(keeper->Compact(), Says("OK"));
    }
  });
  for (std::uint64_t known = 1; known < 30 && !HasFailure();) {
    known = acknowledged;
    const absl::StatusOr<MapStore> map = MapStore::Open(folder);
    EXPECT_THAT(map.status(), Says("OK"));
    if (!map.ok()) break;
    EXPECT_GE(map->info().version, known);
    EXPECT_THAT(map->Read({2, 0}).status(), Says("OK"));
  }
  writer.join();
}

TEST_F(DurabilityTest, FailingDiskLosesNothingKeepsServingAndRecovers) {
  Pass("a", {kWestWall});
  Pass("b", {kWestWall});
  const change::Submap third = Look(sensor_s + kHourS, {kWestWall});
  const std::shared_ptr<const MapStore> old = keeper->Snapshot();
  std::vector<absl::Status> faults;
  {
    const FileSizeLimit limit(1);
    for (int i = 0; i < 3; ++i) faults.push_back(Send("c", third).status());
    faults.push_back(old->Read({0, 0}).status());
  }
  const auto refused = Says("map: cannot write the map");
  EXPECT_THAT(faults, ElementsAre(refused, refused, refused, Says("OK")));
  EXPECT_FALSE(keeper->Stats().writable);
  EXPECT_EQ(Send("c", third).value().published, 2);
  EXPECT_TRUE(keeper->Stats().writable);
  EXPECT_EQ(keeper->Stats().write_failures, 3);
  EXPECT_THAT(old->Read({0, 0}).status(), Says("OK"));
  Reopen();
  EXPECT_EQ(keeper->Vehicles().at("c").accepted, 1);
}

TEST_F(DurabilityTest, PublicationThatDoesNotFitOnTheDiskFollowsLater) {
  FleetSees({kOtherWestWall});
  ASSERT_THAT(keeper->SetMode(PublishMode::kApproveFirst, actor), Says("OK"));
  FleetSees({kOtherWestWall, kWestWall});
  absl::Status set;
  {
    const FileSizeLimit limit(fs::file_size(FilesIn(folder, ".log").back()) + 500);
    set = keeper->SetMode(PublishMode::kAutomatic, actor);
  }
  EXPECT_THAT(set, Says("OK"));
  EXPECT_THAT(warnings, ElementsAre(HasSubstr("cannot publish")));
  EXPECT_FALSE(Has(kWestWall));
  EXPECT_EQ(Send("c", Look(sensor_s)).value().outcome, Outcome::kDuplicate);
  EXPECT_TRUE(Has(kWestWall));
  EXPECT_THAT(commits, ElementsAre(Key(2), Key(3)));
}

TEST_F(DurabilityTest, MapThatCannotBeWrittenToIsServed) {
  fs::remove(folder / "LOCK");
  fs::create_directory(folder / "LOCK");
  const std::set<std::string> files = NamesIn(folder);
  Reopen();
  EXPECT_THAT(Send("a", Look(kStartS)).status(), Says("UNAVAILABLE"));
  EXPECT_THAT(keeper->Snapshot()->Read({0, 0}).status(), Says("OK"));
  EXPECT_EQ(NamesIn(folder), files);
}

TEST_F(DurabilityTest, VersionsOutlastEvidenceInAFullJournalUntilTheirTimeIsUp) {
  options.retention.max_bytes = 20'000;
  Reopen();
  FleetSees({kWestWall});
  for (int i = 0; i < 20; ++i) {
    Pass("a", {kWestWall, kWallOverTheEdge});
    EXPECT_LE(keeper->Stats().journal_bytes, options.retention.max_bytes);
  }
  EXPECT_GT(keeper->Stats().compacted_entries, 4);
  EXPECT_GT(keeper->Stats().journal_entries, 0);
  ASSERT_THAT(ReplayJournal(folder, scratch / "replayed").status(), Says("OK"));
  EXPECT_EQ(Records(scratch / "replayed"), Records(folder));
  EXPECT_THAT(keeper->RollBack(2, actor).status(), Says("OK"));
  EXPECT_FALSE(Has(kWestWall));
  wall_s += options.retention.max_age_s + 1;
  ASSERT_THAT(keeper->Compact(), Says("OK"));
  EXPECT_THAT(keeper->RollBack(3, actor).status(), Says("no longer in the history"));
  EXPECT_THAT(Records(folder, keys::kJournal),
              ElementsAre(Key(keys::kJournalBytes), Key(keys::kCompacted)));
  EXPECT_EQ(keeper->Stats().journal_bytes, 0);
}

TEST_F(DurabilityTest, VersionsThatPassTheBytesByThemselvesGoOldestFirst) {
  FleetSees({kWestWall});
  FleetSees({kWestWall, kOtherWestWall});
  while (keeper->History().value().size() == 2) {
    options.retention.max_bytes = keeper->Stats().journal_bytes - 1;
    Reopen();
    ASSERT_THAT(keeper->Compact(), Says("OK"));
    ASSERT_LE(keeper->Stats().journal_bytes, options.retention.max_bytes);
  }
  EXPECT_EQ(keeper->Stats().journal_entries, 0);
  EXPECT_EQ(keeper->History().value().at(0).version, 3);
}

TEST_F(DurabilityTest, OldEntriesEvidenceAndIdentitiesGoWithoutBeingAsked) {
  Pass("a", {kWestWall});
  ASSERT_THAT(keeper->CellsInDoubt(Area(0, 0, 96, 32)).value(), SizeIs(32));
  sensor_s += 30 * change::kDayS;
  wall_s += options.retention.max_age_s + 1;
  for (int i = 0; i < 64; ++i) Pass("b");
  EXPECT_EQ(keeper->Stats().compacted_entries, 1);
  EXPECT_THAT(keeper->CellsInDoubt(Area(0, 0, 96, 32)).value(), IsEmpty());
  EXPECT_THAT(Records(folder, keys::kSeen), SizeIs(64));
  EXPECT_THAT(Records(folder, keys::kSeenByAge), SizeIs(64));
  EXPECT_EQ(Send("a", Look(kStartS + kHourS)).value().outcome, Outcome::kTooOld);
}

TEST_F(DurabilityTest, RestoredMapKeepsItsIdAndEvidenceAndNeverReusesAVersion) {
  FleetSees({kWestWall});
  Pass("a", {kWestWall, kOtherWestWall});
  EXPECT_EQ(BackUpMap(folder, backup).value().entries, 5);
  EXPECT_EQ(Records(backup), Records(folder));
  FleetSees({kWestWall, kWallOverTheEdge});
  const MapInfo lost = info();
  EXPECT_THAT(RestoreMap(backup, folder, true, actor).status(), Says("is being served"));
  keeper.reset();
  EXPECT_THAT(RestoreMap(backup, folder, false, actor).status(), Says("ALREADY_EXISTS"));
  fs::remove_all(folder);
  const MapCopy copy = RestoreMap(backup, folder, false, actor).value();
  Reopen();
  EXPECT_EQ(info().id, lost.id);
  EXPECT_GT(copy.version, lost.version);
  EXPECT_EQ(keeper->RestoredVersion(), copy.version);
  EXPECT_FALSE(Has(kWallOverTheEdge));
  Pass("b", {kWestWall, kOtherWestWall});
  EXPECT_EQ(Pass("c", {kWestWall, kOtherWestWall}).published, copy.version + 1);
  EXPECT_THAT(keeper->RollBack(2, actor).status(), Says("OK"));
  keeper.reset();
  EXPECT_GT(RestoreMap(backup, folder, true, actor).value().version, copy.version + 2);
}

TEST_F(DurabilityTest, BackupIsNeitherOverwrittenNorTakenForAMap) {
  ASSERT_THAT(BackUpMap(folder, backup).status(), Says("OK"));
  EXPECT_THAT(BackUpMap(folder, backup).status(), Says("ALREADY_EXISTS"));
  EXPECT_THAT(MapKeeper::Open(backup).status(), Says("is a backup"));
  EXPECT_THAT(RestoreMap(folder, scratch / "new", false, actor).status(), Says("is not a backup"));
  Overwrite(backup / "FORMAT", "pilotage backup format 2\n");
  EXPECT_THAT(RestoreMap(backup, scratch / "new", false, actor).status(),
              Says("format 2 is newer"));
}

TEST_F(DurabilityTest, BackupWithAnyRecordDamagedIsNotRestored) {
  FleetSees({kWestWall});
  ASSERT_THAT(BackUpMap(folder, backup).status(), Says("OK"));
  const auto database = MapDatabase::Open(backup, backup).value();
  for (const auto& [key, value] : Records(backup)) {
    ASSERT_THAT(database->OpenToWrite(), Says("OK"));
    ASSERT_THAT(database->Write({{key, value + "x"}}), Says("OK"));
    EXPECT_THAT(RestoreMap(backup, scratch / "new", false, actor).status(), Says("DATA_LOSS"))
        << key;
    ASSERT_THAT(database->Write({{key, value}}), Says("OK"));
  }
  EXPECT_THAT(NamesIn(scratch.path()), ElementsAre("backup", "map"));
}

}  // namespace
}  // namespace pilotage
