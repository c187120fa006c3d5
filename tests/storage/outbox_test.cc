#include "storage/outbox.h"

#include <csignal>

#include <gmock/gmock.h>
#include <rapidcheck/gtest.h>
#include <sys/wait.h>
#include <unistd.h>

#include "storage/format_version.h"
#include "storage/map_info_codec.h"
#include "tests/storage/file_size_limit.h"
#include "tests/storage/map_fixtures.h"

namespace pilotage {
namespace {

using ::testing::ElementsAre;
using ::testing::IsEmpty;
using ::testing::SizeIs;

// Of an entry whose submap has one byte.
constexpr std::uint64_t kEntryBytes = 60;

std::string MapId(char digit) { return std::string(kMapIdLength, digit); }

Outbox OpenFor(const ScratchFolder& folder, std::uint64_t entries) {
  return Outbox::Open(folder.path(), entries * kEntryBytes).value();
}

void Put(Outbox& outbox, char name, int place, char map = 'a') {
  ASSERT_THAT(outbox.Put({MapId(map), false, {name}, "v"}, {place, -place}), Says("OK"));
}

// The submaps that can be read, in the order in which they would be sent.
std::string Drain(Outbox& outbox) {
  std::string names;
  while (const std::optional<Outbox::Key> key = outbox.Oldest()) {
    const absl::StatusOr<Parcel> parcel = outbox.Get(*key);
    if (!parcel.ok()) continue;
    names += parcel->encoded;
    outbox.Remove(*key);
  }
  return names;
}

TEST(Outbox, EntriesOutliveARestartWithTheirMapKindVehicleAndClock) {
  const ScratchFolder folder;
  ASSERT_THAT(OpenFor(folder, 9).Put({MapId('1'), true, "x", "a"}, {-3, 4}), Says("OK"));
  ASSERT_THAT(OpenFor(folder, 9).Put({MapId('2'), false, "y", "b-2", ~0ULL}, {-3, 4}), Says("OK"));
  Outbox outbox = OpenFor(folder, 9);
  for (const Parcel& wanted :
       {Parcel{MapId('1'), true, "x", "a"}, Parcel{MapId('2'), false, "y", "b-2", ~0ULL}}) {
    const Parcel parcel = outbox.Get(outbox.Oldest().value()).value();
    EXPECT_EQ(
        std::tie(parcel.map_id, parcel.replay, parcel.encoded, parcel.vehicle, parcel.clock_id),
        std::tie(wanted.map_id, wanted.replay, wanted.encoded, wanted.vehicle, wanted.clock_id));
    outbox.Remove(outbox.Oldest().value());
  }
  EXPECT_THAT(NamesIn(folder.path()), ElementsAre("FORMAT"));
}

TEST(Outbox, WhenFullItKeepsTheNewestOfEachPlace) {
  const ScratchFolder folder;
  Outbox outbox = OpenFor(folder, 3);
  Put(outbox, 'a', 1);
  for (const char name : {'b', 'c', 'd'}) Put(outbox, name, 2);
  Put(outbox, 'e', 1, 'b');
  EXPECT_EQ(outbox.evicted(), 2);
  EXPECT_EQ(Drain(outbox), "ade");
}

RC_GTEST_PROP(Outbox, EvictsAsAPlainListWouldAcrossRestarts, ()) {
  const ScratchFolder folder;
  const auto room = *rc::gen::inRange<std::size_t>(1, 5);
  std::optional<Outbox> outbox = OpenFor(folder, room);
  std::string names;
  std::string places;
  for (char name = 'a'; name < 'g'; ++name) {
    names += name;
    places += *rc::gen::element('0', '1', '2', '3');
    Put(*outbox, name, places.back());
    if (names.size() > room) {
      std::size_t victim = 0;
      while (victim < places.size() && places.rfind(places[victim]) == victim) ++victim;
      names.erase(victim % places.size(), 1);
      places.erase(victim % places.size(), 1);
    }
    if (*rc::gen::arbitrary<bool>()) continue;
    outbox.reset();
    outbox = OpenFor(folder, room);
  }
  RC_ASSERT(FilesIn(folder.path(), ".submap").size() == names.size());
  RC_ASSERT(Drain(*outbox) == names);
}

TEST(Outbox, SmallerBoundTakesEffectAtOpeningAndOtherFilesAreLeftAlone) {
  const ScratchFolder folder;
  for (const char name : {'a', 'b', 'c'}) {
    Outbox outbox = OpenFor(folder, 3);
    Put(outbox, name, name);
  }
  Overwrite(folder / "notes.submap", "someone's");
  Overwrite(folder / ".pilotage-1.partial", "cut off by the power");
  Outbox outbox = OpenFor(folder, 2);
  EXPECT_THAT(outbox.Put({MapId('a'), false, std::string(99, 'x'), "v"}, {}),
              Says("past the limit"));
  EXPECT_EQ(Drain(outbox), "bc");
  EXPECT_THAT(NamesIn(folder.path()), ElementsAre("FORMAT", "notes.submap"));
}

TEST(Outbox, DamagedEntriesAreNamedAndBlockNothing) {
  const ScratchFolder folder;
  Outbox outbox = OpenFor(folder, 9);
  for (const char name : {'a', 'b', 'c', 'd'}) Put(outbox, name, 0);
  const auto files = FilesIn(folder.path(), ".submap");
  Overwrite(files[0], Contents(files[0]).replace(10, 1, "b"));
  Overwrite(files[1], "");
  std::filesystem::remove(files[2]);
  EXPECT_THAT(outbox.Get(outbox.Oldest().value()).status(), Says(".submap: its checksum"));
  EXPECT_EQ(Drain(outbox), "d");
  EXPECT_THAT(FilesIn(folder.path(), ".submap"), IsEmpty());
}

TEST(Outbox, UnreadableFileStaysWithinTheBoundAndGoesFirst) {
  const ScratchFolder folder;
  Outbox outbox = OpenFor(folder, 2);
  Put(outbox, 'a', 0);
  Overwrite(FilesIn(folder.path(), ".submap").at(0), Seal({"outbox entry", 2}, "?"));
  EXPECT_EQ(Drain(outbox), "");
  Put(outbox, 'b', 1);
  EXPECT_THAT(FilesIn(folder.path(), ".submap"), SizeIs(2));
  Put(outbox, 'c', 1);
  EXPECT_THAT(FilesIn(folder.path(), ".submap"), SizeIs(2));
  EXPECT_EQ(Drain(outbox), "bc");
}

TEST(Outbox, FullDiskCostsOnlyTheNewEntry) {
  const ScratchFolder folder;
  Outbox outbox = OpenFor(folder, 1);
  Put(outbox, 'a', 0);
  absl::Status refused;
  {
    const FileSizeLimit full(kEntryBytes - 1);
    refused = outbox.Put({MapId('a'), false, "b", "v"}, {});
  }
  EXPECT_THAT(refused, Says("cannot write"));
  EXPECT_THAT(NamesIn(folder.path()), SizeIs(2));
  EXPECT_EQ(Drain(outbox), "a");
}

TEST(Outbox, KilledWriterLeavesEveryFinishedEntryAndNoPartOfAnother) {
  const ScratchFolder folder;
  const Parcel parcel = {MapId('a'), false, std::string(100'000, 'x'), "v"};
  std::size_t finished = 0;
  for (int round = 0; round < 8; ++round) {
    std::array<int, 2> ends = {};
    ASSERT_EQ(pipe(ends.data()), 0);
    const FileDescriptor reports(ends[0]);
    const pid_t writer = fork();
    ASSERT_GE(writer, 0);
    if (writer == 0) {
      Outbox outbox = Outbox::Open(folder.path(), 1 << 30).value();
      for (int i = 0; i < 50 && outbox.Put(parcel, {}).ok() && write(ends[1], "!", 1) == 1;) ++i;
      _exit(0);
    }
    close(ends[1]);
    char report = 0;
    ASSERT_EQ(read(reports.get(), &report, 1), 1);
    usleep(150 * round);
    kill(writer, SIGKILL);
    waitpid(writer, nullptr, 0);
    for (++finished; read(reports.get(), &report, 1) == 1;) ++finished;
  }
  Outbox outbox = Outbox::Open(folder.path(), 1 << 30).value();
  const std::size_t entries = outbox.size();
  EXPECT_GE(entries, finished);
  EXPECT_EQ(Drain(outbox).size(), entries * parcel.encoded.size());
}

TEST(Outbox, SecondUserAndNewerFormatAreRefused) {
  const ScratchFolder folder;
  {
    Outbox first = OpenFor(folder, 1);
    Put(first, 'a', 0);
    EXPECT_THAT(Outbox::Open(folder.path(), 1).status(), Says("in use by another process"));
  }
  Overwrite(folder / "FORMAT", "pilotage outbox format 2\n");
  EXPECT_THAT(Outbox::Open(folder.path(), 1).status(), Says("outbox format 2 is newer"));
  EXPECT_THAT(FilesIn(folder.path(), ".submap"), SizeIs(1));
}

}  // namespace
}  // namespace pilotage
