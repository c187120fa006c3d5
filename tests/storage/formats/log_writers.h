// Small writers of MCAP files and rosbag2 databases, for what no real sample shows.
#pragma once

#include <algorithm>
#include <cstdint>
#include <filesystem>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include <bzlib.h>
#include <gtest/gtest.h>
#include <lz4frame.h>
#include <sqlite3.h>
#include <zlib.h>
#include <zstd.h>

#include "storage/formats/bytes.h"

namespace pilotage {

struct TestMessage {
  std::string topic;
  std::string type;  // as the file is to spell it
  TimeNs arrival = 0;
  std::string data;

  bool operator==(const TestMessage&) const = default;
};

// `method` is "lz4", "bz2" or "zstd". With any other, the bytes stay as they are.
inline std::string Pack(std::string_view method, std::string plain) {
  std::string packed(plain.size() + plain.size() / 8 + 1000, '\0');
  if (method == "lz4") {
    packed.resize(
        LZ4F_compressFrame(packed.data(), packed.size(), plain.data(), plain.size(), nullptr));
  } else if (method == "zstd") {
    packed.resize(ZSTD_compress(packed.data(), packed.size(), plain.data(), plain.size(), 1));
  } else if (method == "bz2") {
    auto size = static_cast<unsigned>(packed.size());
    BZ2_bzBuffToBuffCompress(packed.data(), &size, plain.data(),
                             static_cast<unsigned>(plain.size()), 1, 0, 0);
    packed.resize(size);
  } else {
    return plain;
  }
  return packed;
}

struct McapOptions {
  std::string encoding = "cdr";
  std::size_t messages_per_chunk = 10;  // 0 for no chunks
  std::string compression = "";
  bool summary = true;
};

namespace mcap_writer {

template <typename... T>
std::string Numbers(T... values) {
  std::string out;
  (Append(out, values), ...);
  return out;
}

inline std::string Sized(std::string_view bytes) {
  std::string out;
  AppendSized(out, bytes);
  return out;
}

inline std::string Record(std::uint8_t op, const std::string& body) {
  return Numbers(op, body.size()) + body;
}

inline std::uint32_t Crc(std::string_view bytes) {
  return static_cast<std::uint32_t>(
      crc32_z(0, reinterpret_cast<const Bytef*>(bytes.data()), bytes.size()));
}

class Writer {
 public:
  explicit Writer(const McapOptions& options) : options_(options) {
    file_ = std::string(kMagic) + Record(1, Sized("") + Sized("test"));
  }

  void Add(const TestMessage& message) {
    const auto [entry, added] =
        channels_.try_emplace(message.topic, static_cast<std::uint16_t>(channels_.size() + 1));
    const std::uint16_t id = entry->second;
    if (added) {
      const std::string schema = Record(3, Numbers(id) + Sized(message.type) + Numbers(0U, 0U));
      const std::string channel = Record(
          4, Numbers(id, id) + Sized(message.topic) + Sized(options_.encoding) + Numbers(0U));
      records_ += schema + channel;
      schemas_ += schema;
      channel_records_ += channel;
    }
    entries_[id] += Numbers(message.arrival, records_.size());
    records_ += Record(5, Numbers(id, 0U, message.arrival, message.arrival) + message.data);
    times_.push_back(message.arrival);
    ++counts_[id];
    if (times_.size() == options_.messages_per_chunk) EndChunk();
  }

  std::string Finish() {
    if (options_.messages_per_chunk > 0 && !times_.empty()) EndChunk();
    file_ += records_;
    file_ += Record(15, Numbers(Crc(file_)));
    std::uint64_t total = 0;
    std::string counts;
    for (const auto& [id, count] : counts_) {
      counts += Numbers(id, count);
      total += count;
    }
    const std::string statistics = Numbers(total) + std::string(34, '\0') + Sized(counts);
    std::string tail;
    if (options_.summary) tail = schemas_ + channel_records_ + Record(11, statistics) + indexes_;
    tail += Numbers<std::uint8_t, std::uint64_t, std::uint64_t, std::uint64_t>(
        2, 20, options_.summary ? file_.size() : 0, 0);
    return file_ + tail + Numbers(Crc(tail)) + std::string(kMagic);
  }

 private:
  static constexpr std::string_view kMagic = "\x89MCAP0\r\n";

  void EndChunk() {
    const auto [first, last] = std::minmax_element(times_.begin(), times_.end());
    const std::string span = Numbers(*first, *last);
    const std::string packed = Pack(options_.compression, records_);
    const std::size_t start = file_.size();
    file_ += Record(6, span + Numbers(records_.size(), Crc(records_)) +
                           Sized(options_.compression) + Numbers(packed.size()) + packed);
    const std::size_t end = file_.size();
    std::string offsets;
    for (const auto& [id, entries] : entries_) {
      offsets += Numbers(id, file_.size());
      file_ += Record(7, Numbers(id) + Sized(entries));
    }
    indexes_ += Record(8, span + Numbers(start, end - start) + Sized(offsets) +
                              Numbers(file_.size() - end) + Sized(options_.compression) +
                              Numbers(packed.size(), records_.size()));
    records_.clear();
    entries_.clear();
    times_.clear();
  }

  McapOptions options_;
  std::string file_;
  std::map<std::string, std::uint16_t> channels_;
  std::map<std::uint16_t, std::uint64_t> counts_;
  // Of the open chunk.
  std::string records_;
  std::map<std::uint16_t, std::string> entries_;
  std::vector<TimeNs> times_;
  // For the summary.
  std::string schemas_;
  std::string channel_records_;
  std::string indexes_;
};

}  // namespace mcap_writer

inline std::string McapBytes(const std::vector<TestMessage>& messages,
                             const McapOptions& options = {}) {
  mcap_writer::Writer writer(options);
  for (const TestMessage& message : messages) writer.Add(message);
  return writer.Finish();
}

class Db3Writer {
 public:
  explicit Db3Writer(const std::filesystem::path& path) {
    EXPECT_EQ(sqlite3_open(path.c_str(), &database_), SQLITE_OK);
    Run("PRAGMA synchronous = OFF; PRAGMA journal_mode = MEMORY;"
        "CREATE TABLE topics(id INTEGER PRIMARY KEY, name TEXT UNIQUE, type TEXT,"
        " serialization_format TEXT);"
        "CREATE TABLE messages(id INTEGER PRIMARY KEY, topic_id INTEGER, timestamp INTEGER,"
        " data BLOB)");
  }
  Db3Writer(const Db3Writer&) = delete;
  Db3Writer& operator=(const Db3Writer&) = delete;
  ~Db3Writer() { sqlite3_close(database_); }

  void Run(const std::string& sql) {
    EXPECT_EQ(sqlite3_exec(database_, sql.c_str(), nullptr, nullptr, nullptr), SQLITE_OK)
        << sqlite3_errmsg(database_);
  }

  // As one transaction.
  void Add(const std::vector<TestMessage>& messages) {
    Run("BEGIN");
    for (const TestMessage& message : messages) {
      Insert("INSERT OR IGNORE INTO topics VALUES(NULL, ?1, ?2, 'cdr')", message);
      Insert("INSERT INTO messages SELECT NULL, id, ?3, ?4 FROM topics WHERE name = ?1", message);
    }
    Run("COMMIT");
  }

 private:
  void Insert(const char* sql, const TestMessage& message) {
    sqlite3_stmt* statement = nullptr;
    sqlite3_prepare_v2(database_, sql, -1, &statement, nullptr);
    sqlite3_bind_text(statement, 1, message.topic.c_str(), -1, nullptr);
    sqlite3_bind_text(statement, 2, message.type.c_str(), -1, nullptr);
    sqlite3_bind_int64(statement, 3, message.arrival);
    sqlite3_bind_blob64(statement, 4, message.data.data(), message.data.size(), nullptr);
    EXPECT_EQ(sqlite3_step(statement), SQLITE_DONE) << sqlite3_errmsg(database_);
    sqlite3_finalize(statement);
  }

  sqlite3* database_ = nullptr;
};

inline void WriteDb3(const std::filesystem::path& path, const std::vector<TestMessage>& messages) {
  Db3Writer(path).Add(messages);
}

}  // namespace pilotage
