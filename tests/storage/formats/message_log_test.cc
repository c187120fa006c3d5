#include "storage/formats/message_log.h"

#include <csignal>
#include <numeric>
#include <random>
#include <regex>

#include <absl/strings/str_cat.h>
#include <absl/strings/str_replace.h>
#include <absl/strings/str_split.h>
#include <rapidcheck.h>
#include <sys/resource.h>

#include "core/status_macros.h"
#include "storage/formats/logs/unpack.h"
#include "storage/formats/raw_bag_writer.h"
#include "tests/storage/formats/log_writers.h"
#include "tests/storage/formats/samples.h"
#include "tests/storage/map_fixtures.h"

namespace pilotage {
namespace {

namespace fs = std::filesystem;
using mcap_writer::Numbers;
using mcap_writer::Sized;
using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::IsEmpty;
using Messages = std::vector<TestMessage>;

constexpr TimeNs kStart = 1'700'000'000 * kNanosecondsPerSecond;
constexpr TimeNs kPeriod = kNanosecondsPerSecond / 10;

// Two topics in turn, of bytes that pack to about half.
Messages Drive(int count, std::size_t size = 100, int first = 0) {
  std::minstd_rand random(first + 1);
  Messages messages;
  for (int i = first; i < first + count; ++i) {
    std::string data(size, '\0');
    for (char& byte : data) byte = static_cast<char>('a' + random() % 16);
    messages.push_back({i % 2 == 0 ? "/a" : "/b", "sensor_msgs/Imu", kStart + i * kPeriod, data});
  }
  return messages;
}

Messages First(Messages messages, std::size_t count) {
  messages.resize(count);
  return messages;
}

struct Whole {
  LogFormat format;
  std::vector<LogTopic> topics;
  std::vector<std::string> warnings;
  Messages messages;
};

absl::StatusOr<Whole> ReadWhole(const fs::path& path) {
  ASSIGN_OR_RETURN(const auto log, OpenMessageLog(path));
  Whole whole{log->format(), log->topics(), log->warnings(), {}};
  std::vector<int> all(whole.topics.size());
  std::iota(all.begin(), all.end(), 0);
  for (const auto cursor = log->Read(all);;) {
    ASSIGN_OR_RETURN(const std::optional<LogMessage> next, cursor->Next());
    if (!next) return whole;
    const LogTopic& topic = whole.topics.at(next->topic);
    whole.messages.push_back({topic.name, topic.type, next->arrival, std::string(next->data)});
  }
}

std::int64_t StatedCount(const Whole& whole) {
  std::int64_t count = 0;
  for (const LogTopic& topic : whole.topics) count += topic.messages;
  return count;
}

// A bag as the recorder has it on disk: no index, and a last chunk whose sizes are still zero.
std::string ActiveBagBytes(const Messages& messages, const std::string& method,
                           std::size_t per_chunk) {
  const auto op = [](char kind) { return Sized(std::string("op=") + kind); };
  std::string file =
      "#ROSBAG V2.0\n" + Sized(op(3) + Sized("index_pos=" + Numbers(0UL))) + Sized("");
  for (std::size_t first = 0; first < messages.size(); first += per_chunk) {
    std::string records;
    for (std::size_t i = first; i < std::min(messages.size(), first + per_chunk); ++i) {
      const std::string connection = Sized("conn=" + Numbers(messages[i].topic == "/a" ? 0 : 1));
      if (i < 2) {
        records += Sized(op(7) + connection + Sized("topic=" + messages[i].topic)) +
                   Sized(Sized("type=" + messages[i].type));
      }
      std::string time = "time=";
      AppendTime(time, messages[i].arrival);
      records += Sized(op(2) + connection + Sized(time)) + Sized(messages[i].data);
    }
    const std::string packed = Pack(method, records);
    const auto stated = [&](const std::string& bytes) {
      return Numbers(first + per_chunk < messages.size() ? static_cast<int>(bytes.size()) : 0);
    };
    file += Sized(op(5) + Sized("compression=" + method) + Sized("size=" + stated(records)));
    file += stated(packed) + packed;
  }
  return file;
}

class MessageLogTest : public ::testing::Test {
 protected:
  fs::path Save(const std::string& name, const std::string& bytes) const {
    fs::remove(scratch / name);
    Overwrite(scratch / name, bytes);
    return scratch / name;
  }

  static std::string BagBytes(const Messages& messages) {
    const ScratchFolder folder;
    RawBagWriter writer = RawBagWriter::Create(folder / "bag").value();
    for (const TestMessage& m : messages) {
      EXPECT_THAT(writer.Write(m.topic, m.type, m.arrival, m.data), Says("OK"));
    }
    EXPECT_THAT(writer.Commit(), Says("OK"));
    return Contents(folder / "bag");
  }

  static std::string Db3Bytes(const Messages& messages, const std::string& then = "") {
    const ScratchFolder folder;
    Db3Writer writer(folder / "db3");
    writer.Add(messages);
    writer.Run(then);
    return Contents(folder / "db3");
  }

  // By file name.
  static std::map<std::string, std::string> EveryKind(const Messages& messages) {
    Messages packed = messages;
    for (TestMessage& message : packed) message.data = Pack("zstd", message.data);
    return {{"closed.bag", BagBytes(messages)},
            {"plain.bag.active", ActiveBagBytes(messages, "none", 7)},
            {"lz4.bag.active", ActiveBagBytes(messages, "lz4", 7)},
            {"bz2.bag.active", ActiveBagBytes(messages, "bz2", 7)},
            {"plain.mcap", McapBytes(messages)},
            {"lz4.mcap", McapBytes(messages, {.compression = "lz4"})},
            {"zstd.mcap", McapBytes(messages, {.compression = "zstd", .summary = false})},
            {"loose.mcap", McapBytes(messages, {.messages_per_chunk = 0})},
            {"messages.mcap", McapBytes(packed)},
            {"file.mcap.zstd", Pack("zstd", McapBytes(messages))},
            {"plain.db3", Db3Bytes(messages)},
            {"messages.db3", Db3Bytes(packed)},
            {"file.db3.zstd", Pack("zstd", Db3Bytes(messages))}};
  }

  void SaveMetadata(int version, int count, const std::string& paths) const {
    Save("metadata.yaml",
         absl::StrCat("rosbag2_bagfile_information:\n  version: ", version,
                      "\n  message_count: ", count, "\n  relative_file_paths: [", paths, "]\n"));
  }

  const ScratchFolder scratch;
};

TEST_F(MessageLogTest, EveryKindOfFileGivesBackItsMessages) {
  const Messages messages = Drive(40, 30'000);
  for (const auto& [name, bytes] : EveryKind(messages)) {
    SCOPED_TRACE(name);
    EXPECT_TRUE(IsMessageLog(Save(name, bytes)));
    const absl::StatusOr<Whole> whole = ReadWhole(scratch / name);
    ASSERT_THAT(whole.status(), Says("OK"));
    EXPECT_TRUE(whole->messages == messages);
    EXPECT_EQ(StatedCount(*whole), 40);
    EXPECT_EQ(whole->warnings.size(), name.ends_with(".active") ? 1 : 0);
  }
}

TEST_F(MessageLogTest, FormatAndTopicsAreDescribed) {
  const auto kinds = EveryKind(Drive(2));
  const auto describe = [&](const std::string& name) {
    const LogFormat format = ReadWhole(Save(name, kinds.at(name))).value().format;
    return format.container + ": " + format.compression;
  };
  EXPECT_EQ(describe("closed.bag"), "ROS 1 bag: none");
  EXPECT_EQ(describe("lz4.mcap"), "MCAP: lz4 chunks");
  EXPECT_EQ(describe("messages.db3"), "rosbag2 (SQLite): zstd messages");
  EXPECT_EQ(describe("file.mcap.zstd"), "MCAP: zstd files");
  for (const auto& [name, encoding] :
       {std::pair("cdr", MessageEncoding::kCdr), std::pair("ros1", MessageEncoding::kRos1),
        std::pair("protobuf", MessageEncoding::kOther)}) {
    const std::string bytes = McapBytes({{"/a", "sensor_msgs/msg/Imu", 1, ""}}, {.encoding = name});
    const LogTopic topic = ReadWhole(Save("one.mcap", bytes)).value().topics.at(0);
    EXPECT_EQ(topic.type, "sensor_msgs/Imu");
    EXPECT_EQ(topic.encoding, encoding);
  }
}

TEST_F(MessageLogTest, MessagesStoredOutOfOrderComeByArrivalToIndependentCursors) {
  const Messages messages = Drive(40, 30'000);
  Messages shuffled = messages;
  std::shuffle(shuffled.begin() + 2, shuffled.end(), std::minstd_rand(1));
  for (const std::string& bytes : {BagBytes(shuffled), McapBytes(shuffled), Db3Bytes(shuffled)}) {
    const auto log = OpenMessageLog(Save("drive", bytes)).value();
    const auto all = log->Read({0, 1});
    const auto odd = log->Read({1});
    for (int i = 0; i < 20; ++i) {
      const LogMessage of_all = all->Next().value().value();
      EXPECT_TRUE(odd->Next().value().value().data == messages[2 * i + 1].data);
      EXPECT_TRUE(of_all.data == messages[i].data);
    }
    EXPECT_FALSE(odd->Next().value());
  }
}

TEST_F(MessageLogTest, AFileCutAtAnyByteGivesItsFirstMessagesAndSaysSo) {
  const Messages messages = Drive(30, 6000);
  for (const auto& kind : EveryKind(messages)) {
    const std::string& name = kind.first;
    const std::string& bytes = kind.second;
    EXPECT_TRUE(rc::check(name, [&] {
      const std::size_t reach = *rc::gen::element<std::size_t>(200, bytes.size());
      const std::size_t step = *rc::gen::resize(100, rc::gen::inRange<std::size_t>(1, reach));
      const std::size_t size = *rc::gen::element(step, bytes.size() - step);
      const absl::StatusOr<Whole> whole = ReadWhole(Save(name, bytes.substr(0, size)));
      const std::string said = whole.ok() ? whole->warnings.at(0) : whole.status().ToString();
      RC_LOG() << size << " of " << bytes.size() << " bytes: " << said;
      RC_ASSERT(said.find("cut short") != std::string::npos);
      RC_ASSERT(said.find(name) != std::string::npos);
      const std::size_t count = whole.ok() ? whole->messages.size() : 0;
      // At most a chunk is lost, or a block of a packed file.
      if (!name.ends_with(".zstd")) RC_ASSERT(count + 12 >= 30 * size / bytes.size());
      if (!whole.ok()) return;
      const bool unchanged = whole->messages == First(messages, count);
      RC_ASSERT(unchanged);
      RC_ASSERT(StatedCount(*whole) == std::ssize(whole->messages));
    }));
  }
}

TEST_F(MessageLogTest, AnUnfinishedChunkIsReadAsFarAsItUnpacks) {
  const Messages messages = Drive(40, 20'000);
  for (const std::string& bytes :
       {BagBytes(messages), ActiveBagBytes(messages, "lz4", 40),
        ActiveBagBytes(messages, "bz2", 40),
        McapBytes(messages, {.messages_per_chunk = 40, .compression = "zstd"})}) {
    const Whole whole = ReadWhole(Save("cut", bytes.substr(0, bytes.size() / 2))).value();
    EXPECT_GE(whole.messages.size(), 12);
    EXPECT_TRUE(whole.messages == First(messages, whole.messages.size()));
  }
}

TEST_F(MessageLogTest, ZerosLeftByAPowerLossAreNotTakenForData) {
  const Messages messages = Drive(9, 1000);
  for (std::string bytes : {ActiveBagBytes(messages, "none", 5), McapBytes(messages)}) {
    bytes.resize(bytes.find(messages[7].data) + 10);
    bytes.append(100'000, '\0');
    EXPECT_TRUE(ReadWhole(Save("cut", bytes)).value().messages == First(messages, 7));
  }
}

TEST_F(MessageLogTest, ADamagedIndexIsDoneWithout) {
  const Messages messages = Drive(25);
  std::string bag = BagBytes(messages);
  std::string misled = bag;
  bag[bag.rfind("chunk_pos")] = '?';
  misled.replace(misled.find("index_pos=") + 10, 8, Numbers(6000UL));
  std::string mcap = McapBytes(messages);
  mcap[mcap.rfind("/b") + 1] = 'c';
  for (const std::string& bytes : {bag, misled, mcap}) {
    const Whole whole = ReadWhole(Save("drive", bytes)).value();
    EXPECT_TRUE(whole.messages == messages);
    EXPECT_THAT(whole.warnings, ElementsAre(HasSubstr("damaged; read without it")));
  }
}

TEST_F(MessageLogTest, McapChecksumsCatchAChangedMessage) {
  const Messages messages = Drive(25);
  for (const McapOptions& options :
       {McapOptions{}, McapOptions{.summary = false}, McapOptions{.messages_per_chunk = 0}}) {
    std::string bytes = McapBytes(messages, options);
    bytes[bytes.find(messages[15].data)] ^= 1;
    EXPECT_THAT(ReadWhole(Save("drive.mcap", bytes)).status(), Says("checksum"));
  }
}

TEST_F(MessageLogTest, AnyChangedByteGivesMessagesOrAnErrorThatNamesTheFile) {
  for (const auto& kind : EveryKind(Drive(12, 10))) {
    EXPECT_TRUE(rc::check(kind.first, [&](char value) {
      std::string bytes = kind.second;
      bytes[*rc::gen::resize(100, rc::gen::inRange<std::size_t>(0, bytes.size()))] = value;
      const absl::Status status = ReadWhole(Save(kind.first, bytes)).status();
      RC_ASSERT(status.ok() || status.message().find(kind.first + ": ") != std::string::npos);
    }));
  }
}

TEST_F(MessageLogTest, SizesPastTheLimitsAreRefused) {
  std::string bag = BagBytes(Drive(1));
  bag.replace(bag.find("size=") + 5, 4, Numbers(300U << 20));
  EXPECT_THAT(ReadWhole(Save("a.bag", bag)).status(), Says("the limit is 268435456"));
  std::string mcap = McapBytes(Drive(1), {.compression = "zstd"});
  mcap.replace(mcap.find("zstd") - 16, 8, Numbers(1UL << 60));
  EXPECT_THAT(ReadWhole(Save("a.mcap", mcap)).status(), Says("the limit is 268435456"));
  // The head of a frame that claims a gigabyte.
  const std::string bomb = std::string(kZstdMagic) + Numbers('\x80', '\0', 1U << 30);
  EXPECT_THAT(ReadWhole(Save("a.db3.zstd", bomb)).status(), Says("unpacks to over 67108864"));
  EXPECT_THAT(ReadWhole(Save("a.mcap", McapBytes({{std::string(2000, 'a'), "", 1, ""}}))).status(),
              Says("limit of 1024 bytes"));
  Messages many;
  for (int i = 0; i <= 10'000; ++i) many.push_back({std::to_string(i), "", 1, ""});
  EXPECT_THAT(ReadWhole(Save("a.mcap", McapBytes(many))).status(), Says("over 10000 topics"));
}

TEST(Unpack, TellsWholeFromCutDamagedAndTooLong) {
  const std::string plain(600'000, 'a');
  for (const auto& [method, packing] :
       {std::pair("lz4", Packing::kLz4), std::pair("bz2", Packing::kBz2),
        std::pair("zstd", Packing::kZstd)}) {
    SCOPED_TRACE(method);
    const std::string packed = Pack(method, plain);
    std::string buffer;
    const Unpacked whole = Unpack(packing, packed, plain.size(), buffer);
    EXPECT_TRUE(whole.end == UnpackEnd::kWhole && whole.bytes == plain);
    EXPECT_EQ(Unpack(packing, packed, plain.size() - 1, buffer).end, UnpackEnd::kTooLong);
    EXPECT_EQ(Unpack(packing, packed.substr(0, packed.size() - 1), plain.size(), buffer).end,
              UnpackEnd::kCut);
    EXPECT_EQ(Unpack(packing, "?" + packed, plain.size(), buffer).end, UnpackEnd::kDamaged);
  }
}

TEST_F(MessageLogTest, AFullDiskIsNamedAndUnpackingLeavesNoFile) {
  const fs::path path = Save("a.mcap.zstd", Pack("zstd", McapBytes(Drive(20, 1000))));
  const char* outer = std::getenv("TMPDIR");
  const std::string restored = outer == nullptr ? "/tmp" : outer;
  setenv("TMPDIR", scratch.path().c_str(), 1);
  const auto log = OpenMessageLog(path);
  rlimit limit = {};
  getrlimit(RLIMIT_FSIZE, &limit);
  const rlimit small = {1000, limit.rlim_max};
  const auto handler = std::signal(SIGXFSZ, SIG_IGN);
  setrlimit(RLIMIT_FSIZE, &small);
  const absl::Status full = OpenMessageLog(path).status();
  setrlimit(RLIMIT_FSIZE, &limit);
  std::signal(SIGXFSZ, handler);
  setenv("TMPDIR", restored.c_str(), 1);
  EXPECT_THAT(log.status(), Says("OK"));
  EXPECT_THAT(NamesIn(scratch.path()), ElementsAre("a.mcap.zstd"));
  EXPECT_THAT(full, Says("set TMPDIR to a folder with room"));
}

TEST_F(MessageLogTest, AFolderOfPartsIsReadInOrderOfTime) {
  Messages messages;
  for (const int part : {9, 10, 11}) {
    const Messages more = Drive(10, 100, part * 10);
    messages.insert(messages.end(), more.begin(), more.end());
    Save(absl::StrCat("drive_", part, ".bag"), BagBytes(more));
  }
  fs::copy(scratch / "drive_9.bag", scratch / "drive_9.orig.bag");
  Save("._drive_9.bag", "attributes");
  Save("drive_12.bag.active", "");
  EXPECT_TRUE(IsMessageLog(scratch.path()));
  const Whole whole = ReadWhole(scratch.path()).value();
  EXPECT_TRUE(whole.messages == messages);
  EXPECT_EQ(whole.topics.size(), 2);
  EXPECT_THAT(whole.format.parts, ElementsAre(scratch / "drive_9.bag", scratch / "drive_10.bag",
                                              scratch / "drive_11.bag"));
  EXPECT_THAT(whole.warnings, ElementsAre(HasSubstr("drive_12.bag.active: this is an empty file")));

  const Whole one = ReadWhole(scratch / "drive_9.bag").value();
  EXPECT_EQ(one.messages.size(), 10);
  EXPECT_THAT(one.warnings, ElementsAre(HasSubstr("one of 4 parts is read; name the folder")));
}

TEST_F(MessageLogTest, FilesThatAreNotOneRecordingArePointedOut) {
  const fs::path first = Save("yard_2024-05-01-10-00-00_0.bag", BagBytes(Drive(30)));
  Save("yard_2024-05-01-10-00-13_2.bag", BagBytes(Drive(30, 100, 129)));
  EXPECT_THAT(ReadWhole(first).value().warnings, ElementsAre(HasSubstr("one of 2 parts")));
  EXPECT_THAT(ReadWhole(scratch.path()).value().warnings, ElementsAre(HasSubstr("10.0 s lie")));
  Save("copy.bag", BagBytes(Drive(30)));
  EXPECT_THAT(ReadWhole(scratch.path()).status(), Says("both hold /a for the same time"));
  Save("copy.mcap", McapBytes(Drive(30)));
  EXPECT_THAT(ReadWhole(scratch.path()).status(), Says("of another format"));
}

TEST_F(MessageLogTest, ARosbag2FolderIsReadWithWithoutOrDespiteItsMetadata) {
  Save("r_0.db3.zstd", Pack("zstd", Db3Bytes(Drive(10))));
  Save("r_1.db3.zstd", Pack("zstd", Db3Bytes(Drive(10, 100, 10))));
  Save("r_2.db3", Db3Bytes(Drive(10, 100, 20)));
  const auto warnings = [&](std::size_t count) {
    const Whole whole = ReadWhole(scratch.path()).value();
    EXPECT_EQ(whole.messages.size(), count);
    return whole.warnings;
  };
  EXPECT_THAT(warnings(30), IsEmpty());
  Save("metadata.yaml", "");
  EXPECT_THAT(warnings(30), ElementsAre(HasSubstr("no whole rosbag2 description")));
  const std::string all = "r/r_0.db3.zstd, r_1.db3, r_2.db3.zstd";
  SaveMetadata(4, 30, all);
  EXPECT_THAT(warnings(30), IsEmpty());
  SaveMetadata(10, 30, all);
  EXPECT_THAT(warnings(30), ElementsAre(HasSubstr("version 10 is newer")));
  SaveMetadata(9, 31, all);
  EXPECT_THAT(warnings(30), ElementsAre(HasSubstr("counts 31 messages, but the files hold 30")));
  SaveMetadata(9, 30, "r_0.db3.zstd, ../r_3.db3");
  EXPECT_THAT(warnings(10), ElementsAre(HasSubstr("r_3.db3, which is missing"),
                                        HasSubstr("2 files that it does not list")));
}

TEST_F(MessageLogTest, MessagesStillInAWriteAheadLogAreReadAndNothingIsWritten) {
  const Messages messages = Drive(20, 5000);
  const ScratchFolder live;
  Db3Writer writer(live / "r.db3");
  writer.Run("PRAGMA journal_mode = WAL");
  writer.Add(First(messages, 10));
  writer.Add({messages.begin() + 10, messages.end()});
  const std::string database = Contents(live / "r.db3");
  const std::string log = Contents(live / "r.db3-wal");
  const fs::path path = Save("r.db3", database);
  EXPECT_THAT(ReadWhole(path).value().messages, IsEmpty());
  EXPECT_THAT(NamesIn(scratch.path()), ElementsAre("r.db3"));

  Save("r.db3-wal", log);
  EXPECT_TRUE(ReadWhole(path).value().messages == messages);
  EXPECT_THAT(NamesIn(scratch.path()), ElementsAre("r.db3", "r.db3-wal"));
  EXPECT_TRUE(Contents(path) == database && Contents(scratch / "r.db3-wal") == log);
  Save("r.db3-wal", log.substr(0, log.size() - 100));
  EXPECT_TRUE(ReadWhole(path).value().messages == First(messages, 10));
}

TEST_F(MessageLogTest, ADatabaseThatComputesItsRowsIsRefused) {
  for (const char* sql :
       {"DROP TABLE messages", "ALTER TABLE messages ADD COLUMN RowId",
        "DROP TABLE messages; CREATE VIEW messages AS WITH RECURSIVE n(id) AS (SELECT 1 UNION ALL "
        "SELECT id FROM n) SELECT id, 1 topic_id, 1 timestamp, x'00' data FROM n",
        "ALTER TABLE messages DROP COLUMN data; ALTER TABLE messages ADD data AS (zeroblob(99))"}) {
    EXPECT_THAT(ReadWhole(Save("r.db3", Db3Bytes(Drive(2), sql))).status(),
                Says("no plain table `messages`"))
        << sql;
  }
}

TEST_F(MessageLogTest, ADatabaseIsReadUpToABadRow) {
  const std::string bytes = Db3Bytes(Drive(5), "UPDATE messages SET timestamp = -1 WHERE id = 4");
  const Whole whole = ReadWhole(Save("r.db3", bytes)).value();
  EXPECT_EQ(whole.messages.size(), 3);
  EXPECT_THAT(whole.warnings, ElementsAre(HasSubstr("row 4 is damaged")));
}

TEST_F(MessageLogTest, OtherThingsAreCalledWhatTheyAre) {
  EXPECT_FALSE(IsMessageLog(scratch.path()));
  EXPECT_THAT(ReadWhole(scratch.path()).status(), Says("this is a folder with no .bag"));
  EXPECT_THAT(ReadWhole(scratch / "absent.bag").status(), Says("absent.bag: cannot open"));
  SaveMetadata(9, 1, "r_0.db3");
  EXPECT_THAT(ReadWhole(scratch.path()).status(), Says("without its .mcap or .db3 files"));
  EXPECT_THAT(ReadWhole(scratch / "metadata.yaml").status(), Says("name its folder"));
  EXPECT_FALSE(IsMessageLog(Save("a.bag", "# .PCD v0.7")));
  EXPECT_THAT(ReadWhole(scratch / "a.bag").status(), Says("this is a PCD point cloud"));
  EXPECT_THAT(ReadWhole(Save("a.mcap", "\x89MCAP1\r\n")).status(), Says("a newer version"));
}

// Its notes give each topic of a container as "/name type xCOUNT".
TEST_F(RealSamples, EveryContainerHasTheCountsOfItsSource) {
  const std::regex topic_note(R"(; (/\S+) (\S+) x(\d+))");
  const std::string table = Contents(Sample("formats/SOURCES.tsv"));
  int checked = 0;
  for (const auto& line : absl::StrSplit(table, '\n')) {
    const std::vector<std::string> cells = absl::StrSplit(line, '\t');
    if (cells.size() < 6 || cells[5].find(" msgs;") == std::string::npos) continue;
    std::map<std::string, std::int64_t> expected;
    for (std::sregex_iterator note(cells[5].begin(), cells[5].end(), topic_note), end; note != end;
         ++note) {
      const std::string type = absl::StrReplaceAll(note->str(2), {{"/msg/", "/"}});
      expected[note->str(1) + " " + type] = std::stoi(note->str(3));
    }
    std::vector<fs::path> paths = {Sample("formats") / cells[0]};
    if (fs::exists(paths[0].parent_path() / "metadata.yaml"))
      paths.push_back(paths[0].parent_path());
    for (const fs::path& path : paths) {
      SCOPED_TRACE(path);
      const absl::StatusOr<Whole> whole = ReadWhole(path);
      ASSERT_THAT(whole.status(), Says("OK"));
      std::map<std::string, std::int64_t> stated;
      for (const LogTopic& topic : whole->topics) {
        if (topic.messages > 0 || expected.contains(topic.name + " " + topic.type)) {
          stated[topic.name + " " + topic.type] = topic.messages;
        }
      }
      EXPECT_EQ(stated, expected);
      for (const TestMessage& message : whole->messages)
        --stated[message.topic + " " + message.type];
      EXPECT_THAT(stated, ::testing::Each(::testing::Pair(::testing::_, 0)));
      EXPECT_THAT(whole->warnings, IsEmpty());
    }
    ++checked;
  }
  EXPECT_GE(checked, 15);
}

TEST_F(RealSamples, ContainersThatLoseTheirEndKeepTheirMessages) {
  const ScratchFolder scratch;
  for (const char* name :
       {"formats/ros1_bag/cloud_64ring_no_time_lz4.bag", "formats/ros1_bag/example-bz2.bag",
        "formats/mcap/nav2_turtlebot.mcap", "formats/mcap/cdr_test/cdr_test_0.mcap"}) {
    const std::string bytes = Contents(Sample(name));
    Overwrite(scratch / "cut", bytes.substr(0, bytes.size() - 50));
    const Whole cut = ReadWhole(scratch / "cut").value();
    EXPECT_TRUE(cut.messages == ReadWhole(Sample(name)).value().messages) << name;
    EXPECT_THAT(cut.warnings, ElementsAre(HasSubstr("cut short"))) << name;
  }
}

}  // namespace
}  // namespace pilotage
