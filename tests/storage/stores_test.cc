#include <array>
#include <functional>
#include <map>
#include <memory>

#include <fcntl.h>
#include <rocksdb/db.h>
#include <sys/stat.h>
#include <unistd.h>

#include "storage/atomic_file.h"
#include "storage/format_version.h"
#include "storage/last_pose.h"
#include "storage/map_folder.h"
#include "storage/map_info_codec.h"
#include "storage/map_store.h"
#include "storage/pole_index.h"
#include "storage/tile_cache.h"
#include "tests/storage/map_fixtures.h"

namespace pilotage {
namespace {

namespace fs = std::filesystem;
using ::testing::ElementsAre;
using ::testing::IsEmpty;
using ::testing::SizeIs;

TEST(AtomicFile, OldFileStaysUntilCommit) {
  const ScratchFolder scratch;
  Overwrite(scratch / "out", "old");
  const std::string large(200'000, 'x');
  AtomicFile file = AtomicFile::Create(scratch / "out").value();
  ASSERT_TRUE(file.Write("a").ok() && file.Write(large).ok() && file.Write("b").ok());
  EXPECT_EQ(Contents(scratch / "out"), "old");
  ASSERT_TRUE(file.Commit().ok());
  EXPECT_TRUE(Contents(scratch / "out") == "a" + large + "b");
  EXPECT_THAT(NamesIn(scratch.path()), ElementsAre("out"));
  EXPECT_THAT(file.Write("late"), Says("already complete"));
}

TEST(AtomicFile, AbandonedFileLeavesNothing) {
  const ScratchFolder scratch;
  EXPECT_TRUE(AtomicFile::Create(scratch / "out")->Write(std::string(200'000, 'x')).ok());
  EXPECT_THAT(NamesIn(scratch.path()), IsEmpty());
}

TEST(AtomicFile, LinkIsFollowedAndModeIsKept) {
  const ScratchFolder scratch;
  Overwrite(scratch / "real", "old");
  fs::permissions(scratch / "real", fs::perms::owner_all);
  fs::create_symlink("real", scratch / "link");
  ASSERT_TRUE(WriteFileAtomically(scratch / "link", "new").ok());
  EXPECT_EQ(Contents(scratch / "real"), "new");
  EXPECT_EQ(fs::status(scratch / "real").permissions(), fs::perms::owner_all);
}

TEST(AtomicFile, FifoIsWrittenToAndNotReplaced) {
  const ScratchFolder scratch;
  ASSERT_EQ(mkfifo((scratch / "fifo").c_str(), 0600), 0);
  const FileDescriptor reader(open((scratch / "fifo").c_str(), O_RDONLY | O_NONBLOCK));
  ASSERT_TRUE(WriteFileAtomically(scratch / "fifo", "abc").ok());
  std::array<char, 8> bytes = {};
  EXPECT_EQ(read(reader.get(), bytes.data(), bytes.size()), 3);
  EXPECT_TRUE(fs::is_fifo(scratch / "fifo"));
}

TEST(AtomicFile, StandardOutputIsWrittenToWhereverItLeads) {
  ::testing::internal::CaptureStdout();
  const absl::Status first = WriteFileAtomically("/dev/stdout", "one ");
  const absl::Status second = WriteFileAtomically("/dev/stdout", "two");
  EXPECT_EQ(::testing::internal::GetCapturedStdout(), "one two");
  EXPECT_TRUE(first.ok() && second.ok());
}

TEST(AtomicFile, UnusableNamesAreExplained) {
  const ScratchFolder scratch;
  EXPECT_THAT(WriteFileAtomically(scratch / "no/out", ""), Says("there is no folder"));
  EXPECT_THAT(WriteFileAtomically(scratch.path(), ""), Says("Is a directory"));
  EXPECT_THAT(WriteFileAtomically("", ""), Says("empty"));
}

class MapStoreTest : public ::testing::Test {
 protected:
  void SetUp() override { ASSERT_THAT(WriteSampleMap(map, 3), Says("OK")); }

  void EditDatabase(const std::function<rocksdb::Status(rocksdb::DB&)>& edit) const {
    rocksdb::DB* opened = nullptr;
    ASSERT_TRUE(rocksdb::DB::Open({}, map, &opened).ok());
    const std::unique_ptr<rocksdb::DB> database(opened);
    ASSERT_TRUE(edit(*database).ok());
  }
  absl::Status ReadStatus(TileId id) const { return MapStore::Open(map).value().Read(id).status(); }
  float Intensity() const { return MapStore::Open(map).value().Read({0, 0})->voxels[0].intensity; }

  static constexpr const char* kKeyOfTile1 = "tile/80000001/80000000";
  const ScratchFolder scratch;
  const fs::path map = scratch / "map";
};

TEST_F(MapStoreTest, ListsAndReadsWhatWasWritten) {
  const MapStore store = MapStore::Open(map).value();
  EXPECT_EQ(store.info().version, kFirstMapVersion);
  EXPECT_THAT(store.info().tile_versions, SizeIs(3));
  EXPECT_TRUE(MapBounds(store.info()).max() == Eigen::Vector2d(96, 32));
  EXPECT_EQ(store.ReadEncoded({2, 0}).value(), EncodeTile(SampleTile({2, 0})).value());
  EXPECT_THAT(store.Read({2, 0})->voxels, SizeIs(kVoxelsPerSide));
  EXPECT_THAT(store.Read({3, 0}).status(), Says("NOT_FOUND"));
  EXPECT_THAT(NamesIn(scratch.path()), ElementsAre("map"));
}

TEST_F(MapStoreTest, ReadingWritesNothingAndWorksWhileServed) {
  const auto snapshot = [&] {
    std::map<fs::path, std::string> files;
    for (const fs::path& path : FilesIn(map, "")) files[path] = Contents(path);
    return files;
  };
  const FileDescriptor served = LockMapToServe(map).value();
  const auto before = snapshot();
  EXPECT_TRUE(ReadStatus({1, 0}).ok());
  EXPECT_TRUE(snapshot() == before);
  EXPECT_THAT(LockMapToServe(map).status(), Says("already being served"));
}

TEST_F(MapStoreTest, WhatIsNoMapIsExplained) {
  Overwrite(scratch / "file", "x");
  EXPECT_THAT(MapStore::Open(scratch / "none").status(), Says("none: no such folder"));
  EXPECT_THAT(MapStore::Open(scratch / "file").status(), Says("file: is a file"));
  EXPECT_THAT(MapStore::Open(scratch.path()).status(), Says("is not a map"));
  EXPECT_THAT(NamesIn(scratch.path()), ElementsAre("file", "map"));
}

TEST_F(MapStoreTest, NewerFormatIsRefusedByNameAndNeverReplaced) {
  Overwrite(map / "FORMAT", "pilotage map format 4\n");
  EXPECT_THAT(MapStore::Open(map).status(), Says("map format 4 is newer"));
  EXPECT_THAT(WriteSampleMap(map, 1, 2, {.replace = true}), Says("map format 4 is newer"));
}

TEST_F(MapStoreTest, BitFlippedInATableCostsOneNamedTile) {
  ASSERT_TRUE(FlipBitOnDisk(map, {1, 0}));
  EXPECT_THAT(ReadStatus({1, 0}), Says("map: tile (1, 0) is damaged"));
  EXPECT_TRUE(ReadStatus({0, 0}).ok() && ReadStatus({2, 0}).ok());
}

TEST_F(MapStoreTest, BadValueIsNamed) {
  EditDatabase([](rocksdb::DB& db) { return db.Put({}, kKeyOfTile1, "not a tile at all"); });
  EXPECT_THAT(ReadStatus({1, 0}), Says("tile (1, 0) is damaged: its checksum"));
}

TEST_F(MapStoreTest, TileOfAnotherVersionIsNamed) {
  Tile tile = SampleTile({1, 0});
  tile.version = 7;
  EditDatabase([&](rocksdb::DB& db) { return db.Put({}, kKeyOfTile1, *EncodeTile(tile)); });
  EXPECT_THAT(ReadStatus({1, 0}), Says("tile (1, 0) is damaged: it has version 7"));
}

TEST_F(MapStoreTest, MissingTileIsNoticed) {
  EditDatabase([](rocksdb::DB& db) { return db.Delete({}, kKeyOfTile1); });
  EXPECT_THAT(ReadStatus({1, 0}), Says("tile (1, 0) is missing"));
}

TEST_F(MapStoreTest, IndexHasExactlyThePolesOfTheStoredTilesAndJoinsOneThatStraddlesTwo) {
  MapWriter writer = MapWriter::Create(map, {.replace = true}).value();
  for (const int x : {1, 0}) {
    Tile tile = PillarTile({x, 0});
    Voxel half = tile.voxels[33];
    half.cell = {static_cast<std::uint8_t>(x == 0 ? 63 : 0), 32, 0};
    half.mean.x() = x == 0 ? 31.9F : 0.1F;
    half.length_sigma_m = 0.2F;
    tile.voxels.insert(x == 0 ? tile.voxels.end() : tile.voxels.begin() + 1, half);
    ASSERT_THAT(writer.Add(tile), Says("OK"));
  }
  ASSERT_THAT(writer.Commit(), Says("OK"));
  const MapStore store = MapStore::Open(map).value();
  const std::vector<Pole> poles = store.ReadPoles().value();
  ASSERT_THAT(poles, SizeIs(3));
  EXPECT_NEAR(poles[1].centre.x(), 32, 1e-3);
  const Tile west = store.Read({0, 0}).value();
  const Tile east = store.Read({1, 0}).value();
  EXPECT_EQ(NumbersOf(poles), NumbersOf(FindPoles(std::array{&west, &east})));
}

TEST_F(MapStoreTest, DamagedForeignOrMissingIndexIsNamedAndCostsNoTile) {
  const auto read = [&] { return MapStore::Open(map).value().ReadPoles().status(); };
  EXPECT_THAT(MapStore::Open(map).value().ReadPoles().value(), IsEmpty());
  ASSERT_TRUE(FlipBitInPoleIndex(map));
  EXPECT_THAT(read(), Says("map: the pole index is damaged"));
  EXPECT_TRUE(ReadStatus({0, 0}).ok());
  const std::string foreign = EncodePoleIndex({RandomMapId(), kFirstMapVersion, {}}, {}).value();
  EditDatabase([&](rocksdb::DB& db) { return db.Put({}, "poles", foreign); });
  EXPECT_THAT(read(), Says("the pole index is that of another map or version; restore"));
  EditDatabase([](rocksdb::DB& db) { return db.Delete({}, "poles"); });
  EXPECT_THAT(read(), Says("the pole index is missing"));
}

TEST_F(MapStoreTest, MissingTableIsNoticed) {
  fs::remove(FilesIn(map, ".sst").at(0));
  EXPECT_THAT(MapStore::Open(map).status(), Says("DATA_LOSS"));
}

TEST_F(MapStoreTest, IsReplacedOnlyWhenAskedAndThenHasANewId) {
  const MapStore old = MapStore::Open(map).value();
  EXPECT_THAT(WriteSampleMap(map, 1, 2), Says("ALREADY_EXISTS"));
  EXPECT_EQ(Intensity(), 1);
  EXPECT_THAT(WriteSampleMap(map / "", 1, 2, {.replace = true}), Says("OK"));
  EXPECT_EQ(Intensity(), 2);
  EXPECT_NE(MapStore::Open(map)->info().id, old.info().id);
  EXPECT_TRUE(old.Read({2, 0}).ok());
  EXPECT_THAT(NamesIn(scratch.path()), ElementsAre("map"));
}

TEST_F(MapStoreTest, ServedMapIsNotReplacedEvenIfServingBeganLater) {
  MapWriter writer = MapWriter::Create(map, {.replace = true}).value();
  ASSERT_TRUE(writer.Add(SampleTile({0, 0}, 2)).ok());
  const FileDescriptor served = LockMapToServe(map).value();
  EXPECT_THAT(writer.Commit(), Says("is being served"));
  EXPECT_EQ(Intensity(), 1);
}

TEST_F(MapStoreTest, ReplacingNeverTakesOtherFiles) {
  Overwrite(map / "notes.txt", "mine");
  EXPECT_THAT(WriteSampleMap(map, 1, 2, {.replace = true}), Says("holds notes.txt"));
  EXPECT_THAT(WriteSampleMap(scratch.path(), 1, 2, {.replace = true}), Says("is not a map"));
  EXPECT_THAT(WriteSampleMap(map / "notes.txt", 1, 2, {.replace = true}), Says("is not a map"));
  EXPECT_EQ(Contents(map / "notes.txt"), "mine");
}

TEST_F(MapStoreTest, UnfinishedMapLeavesNothing) {
  {
    MapWriter writer = MapWriter::Create(scratch / "new").value();
    ASSERT_TRUE(writer.Add(SampleTile({0, 0})).ok());
    EXPECT_THAT(MapWriter::Create(scratch / "new").status(), Says("another process"));
    EXPECT_THAT(writer.Add(SampleTile({0, 0})), Says("repeated"));
    EXPECT_FALSE(writer.Commit().ok());
  }
  EXPECT_THAT(WriteSampleMap(scratch / "new", 0), Says("at least one tile"));
  EXPECT_THAT(NamesIn(scratch.path()), ElementsAre("map"));
}

TEST_F(MapStoreTest, EmptyFolderIsFreeAndAKilledWritersRemainsAreCleared) {
  fs::create_directory(scratch / "new");
  fs::copy(map, scratch / ".new.pilotage-partial");
  EXPECT_THAT(WriteSampleMap(scratch / "new", 1), Says("OK"));
  EXPECT_THAT(FilesIn(scratch / "new", ".sst"), SizeIs(1));
  EXPECT_THAT(NamesIn(scratch.path()), ElementsAre("map", "new"));
}

class TileCacheTest : public ::testing::Test {
 protected:
  static std::shared_ptr<const MapInfo> NewMap() {
    return std::make_shared<const MapInfo>(
        MapInfo{RandomMapId(), 1, {{{0, 0}, 1}, {{1, 0}, 1}, {{-2, 0}, 1}}});
  }
  static std::string Bytes(TileId id) { return EncodeTile(SampleTile(id)).value(); }
  TileCache Filled(std::uint64_t max_bytes = 1 << 20) const {
    TileCache cache = TileCache::Open(scratch.path(), max_bytes).value();
    EXPECT_TRUE(cache.SetMap(NewMap()).ok());
    for (const int x : {0, 1}) EXPECT_TRUE(cache.Put({x, 0}, Bytes({x, 0})).ok());
    return cache;
  }

  const ScratchFolder scratch;
};

TEST_F(TileCacheTest, TileUsedLongestAgoGoesFirstAlsoAfterARestart) {
  const std::uint64_t one_tile = Bytes({0, 0}).size();
  {
    TileCache cache = Filled(one_tile * 5 / 2);
    EXPECT_TRUE(cache.Get({0, 0}).ok());
    EXPECT_TRUE(cache.Put({-2, 0}, Bytes({-2, 0})).ok());
    EXPECT_THAT(cache.Get({1, 0}).status(), Says("NOT_FOUND"));
    EXPECT_TRUE(cache.Get({0, 0}).ok());
    EXPECT_THAT(FilesIn(scratch.path(), ".tile"), SizeIs(2));
  }
  EXPECT_TRUE(TileCache::Open(scratch.path(), one_tile * 3 / 2)->Get({0, 0}).ok());
  EXPECT_THAT(FilesIn(scratch.path(), ".tile"), SizeIs(1));
}

TEST_F(TileCacheTest, AnotherMapDropsTheTilesAndNothingElse) {
  Overwrite(scratch / "mine.tile", "mine");
  TileCache cache = Filled();
  EXPECT_TRUE(cache.SetMap(NewMap()).ok());
  EXPECT_THAT(cache.Get({0, 0}).status(), Says("NOT_FOUND"));
  EXPECT_THAT(NamesIn(scratch.path()), ElementsAre("FORMAT", "MAP", "mine.tile"));
}

TEST_F(TileCacheTest, DamagedListLosesNoTileOnceTheMapIsKnownAgain) {
  const std::shared_ptr<const MapInfo> map = Filled().map();
  Overwrite(scratch / "MAP", "not a list of tiles");
  TileCache cache = TileCache::Open(scratch.path(), 1 << 20).value();
  EXPECT_EQ(cache.map(), nullptr);
  EXPECT_TRUE(cache.SetMap(map).ok());
  EXPECT_TRUE(cache.Get({1, 0}).ok());
}

TEST_F(TileCacheTest, PolesOutliveTheirVersionButNotTheirMap) {
  TileCache cache = Filled();
  EXPECT_THAT(cache.GetPoles().status(), Says("NOT_FOUND"));
  MapInfo map = *cache.map();
  ASSERT_TRUE(cache.PutPoles(EncodePoleIndex(map, std::vector<Pole>(2)).value()).ok());
  ++map.version;
  ASSERT_TRUE(cache.SetMap(std::make_shared<const MapInfo>(map)).ok());
  EXPECT_THAT(cache.GetPoles().value().poles, SizeIs(2));
  EXPECT_EQ(cache.GetPoles().value().map_version, map.version - 1);
  map.id = RandomMapId();
  ASSERT_TRUE(cache.SetMap(std::make_shared<const MapInfo>(map)).ok());
  EXPECT_THAT(cache.GetPoles().status(), Says("NOT_FOUND"));
}

TEST_F(TileCacheTest, SecondUserAndNewerFormatAreRefused) {
  {
    const TileCache first = Filled();
    EXPECT_THAT(TileCache::Open(scratch.path(), 1).status(), Says("in use by another process"));
  }
  Overwrite(scratch / "FORMAT", "pilotage tile cache format 2\n");
  EXPECT_THAT(TileCache::Open(scratch.path(), 1).status(), Says("tile cache format 2 is newer"));
  EXPECT_THAT(FilesIn(scratch.path(), ".tile"), SizeIs(2));
}

TEST(LastPose, IsKeptAtUtmSizeAndWhatCannotBeUsedIsNamed) {
  const ScratchFolder scratch;
  const auto read = [&] { return ReadLastPose(scratch.path()); };
  EXPECT_THAT(read().status(), Says("NOT_FOUND"));
  LastPose pose = {RandomMapId(), MakePose(Exp({0.01, -0.02, 3}), {796'544.123, 2'487'648.456, 7})};
  ASSERT_THAT(WriteLastPose(scratch.path(), pose), Says("OK"));
  EXPECT_EQ(read().value().map_id, pose.map_id);
  EXPECT_LT((read().value().map_from_base.matrix() - pose.map_from_base.matrix()).norm(), 1e-12);
  pose.map_from_base.translation().x() = NAN;
  ASSERT_THAT(WriteLastPose(scratch.path(), pose), Says("OK"));
  EXPECT_THAT(read().status(), Says("POSE: is damaged: its pose is out of range"));
  Overwrite(scratch / "POSE", Seal({"last pose", 1}, ""));
  EXPECT_THAT(read().status(), Says("POSE: is damaged: it does not parse"));
  Overwrite(scratch / "POSE", Seal({"last pose", 2}, ""));
  EXPECT_THAT(read().status(), Says("POSE: last pose format 2 is newer"));
}

}  // namespace
}  // namespace pilotage
