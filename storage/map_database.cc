#include "storage/map_database.h"

#include <algorithm>
#include <system_error>
#include <utility>

#include <absl/strings/match.h>
#include <absl/strings/str_cat.h>
#include <rocksdb/cache.h>
#include <rocksdb/db.h>
#include <rocksdb/env.h>
#include <rocksdb/filter_policy.h>
#include <rocksdb/listener.h>
#include <rocksdb/table.h>

#include "core/status_macros.h"
#include "storage/files.h"
#include "storage/format_version.h"
#include "storage/journal_codec.h"
#include "storage/journal_mark.h"
#include "storage/map_keys.h"

namespace pilotage {
namespace {

namespace fs = std::filesystem;

constexpr int kMaxOpenAttempts = 100;
constexpr std::size_t kMaxCurrentFileBytes = 256;
// With less than this free, opening to write would only leave stumps of files.
constexpr std::uintmax_t kMinFreeBytes = 64 << 10;

class SilentLogger final : public rocksdb::Logger {
 public:
  using rocksdb::Logger::Logv;
  void Logv(const char* /*format*/, va_list /*arguments*/) override {}
};

// RocksDB recovers from only some faults. Reopening covers them all.
class NoRecovery final : public rocksdb::EventListener {
 public:
  // NOLINTNEXTLINE(performance-unnecessary-value-param): RocksDB's signature.
  void OnErrorRecoveryBegin(rocksdb::BackgroundErrorReason /*reason*/, rocksdb::Status /*error*/,
                            bool* recover) override {
    *recover = false;
  }
};

rocksdb::Options DatabaseOptions(std::size_t block_bytes) {
  rocksdb::BlockBasedTableOptions table;
  table.block_size = block_bytes;
  table.block_cache = rocksdb::NewLRUCache(std::size_t{2} << 20, /*num_shard_bits=*/0);
  rocksdb::Options options;
  options.table_factory.reset(rocksdb::NewBlockBasedTableFactory(table));
  options.compression = rocksdb::kNoCompression;  // the tiles already are
  options.write_buffer_size = std::size_t{16} << 20;
  options.max_file_opening_threads = 1;
  options.stats_dump_period_sec = 0;
  options.stats_persist_period_sec = 0;
  options.info_log = std::make_shared<SilentLogger>();
  options.listeners.push_back(std::make_shared<NoRecovery>());
  options.max_bgerror_resume_count = 0;
  return options;
}

rocksdb::Options ServingOptions() {
  // Small records share a block, and a tile of real size still ends its own.
  rocksdb::Options options = DatabaseOptions(4096);
  options.compression = rocksdb::kLZ4Compression;
  options.level_compaction_dynamic_level_bytes = true;
  options.max_bytes_for_level_base = std::uint64_t{64} << 20;
  options.max_manifest_file_size = std::uint64_t{4} << 20;
  options.allow_fallocate = false;
  // Stops at the first fault in the log. The journal's mark tells whether that loses anything.
  options.wal_recovery_mode = rocksdb::WALRecoveryMode::kPointInTimeRecovery;
  return options;
}

// Each entry looks up keys that are not there, and reads the ledgers that the last few wrote.
rocksdb::Options WritingOptions() {
  rocksdb::Options options = ServingOptions();
  rocksdb::BlockBasedTableOptions table =
      *options.table_factory->GetOptions<rocksdb::BlockBasedTableOptions>();
  table.block_cache = rocksdb::NewLRUCache(std::size_t{32} << 20, /*num_shard_bits=*/2);
  table.filter_policy.reset(rocksdb::NewBloomFilterPolicy(10));
  options.table_factory.reset(rocksdb::NewBlockBasedTableFactory(table));
  // Most versions of a ledger are overwritten before they reach a table.
  options.write_buffer_size = std::size_t{48} << 20;
  options.memtable_whole_key_filtering = true;
  options.memtable_prefix_bloom_size_ratio = 0.01;
  // Rewriting tables takes a core for most of a second, and can wait for an idle one.
  options.env->LowerThreadPoolCPUPriority(rocksdb::Env::LOW);
  return options;
}

absl::Status WriteFault(const fs::path& name, const rocksdb::Status& result) {
  if (result.ok()) return absl::OkStatus();
  const std::string words = result.ToString();
  const std::string start = name.string() + ": cannot write the map: ";
  if (result.IsNoSpace() || absl::StrContains(words, "No space left") ||
      absl::StrContains(words, "quota exceeded")) {
    return absl::ResourceExhaustedError(start + "the disk is full; free some space");
  }
  return absl::UnavailableError(start + words);
}

// Changes before RocksDB deletes any file that a reader of the older state would need.
std::string ManifestState(const fs::path& folder) {
  std::string current = ReadSmallFile(folder / "CURRENT", kMaxCurrentFileBytes).value_or("");
  if (!current.empty()) current.pop_back();
  std::error_code ignored;
  return absl::StrCat(current, " ", fs::file_size(folder / current, ignored));
}

// Names the column family. Otherwise RocksDB takes a short cut when it finds the log empty, in
// which Get() misses what a server has logged meanwhile, though a scan has it.
rocksdb::Status OpenReadOnly(const fs::path& folder, rocksdb::DB** opened) {
  const rocksdb::Options options = ServingOptions();
  const rocksdb::ColumnFamilyDescriptor family(rocksdb::kDefaultColumnFamilyName, options);
  std::vector<rocksdb::ColumnFamilyHandle*> handles;
  rocksdb::Status result =
      rocksdb::DB::OpenForReadOnly(options, folder, {family}, &handles, opened);
  if (result.ok()) delete handles.front();  // the database has one of its own
  return result;
}

absl::StatusOr<StoredValue> GetFrom(rocksdb::DB& database, const std::string& key) {
  std::string value;
  const rocksdb::Status read = database.Get(rocksdb::ReadOptions(), key, &value);
  if (read.IsNotFound()) return StoredValue();
  if (!read.ok()) return absl::DataLossError(read.ToString());
  return StoredValue(std::move(value));
}

absl::StatusOr<std::int64_t> CountLostEntries(rocksdb::DB& database, std::int64_t acknowledged) {
  if (acknowledged == 0) return 0;
  const ReadKey read = [&](const std::string& key) { return GetFrom(database, key); };
  ASSIGN_OR_RETURN(const std::int64_t newest, ReadRecord<std::int64_t>(read, keys::kSequence));
  return std::max<std::int64_t>(acknowledged - newest, 0);
}

}  // namespace

absl::Status InMap(const fs::path& folder, const absl::Status& fault) {
  if (!absl::IsDataLoss(fault)) return About(folder.string(), fault);
  return absl::DataLossError(absl::StrCat(folder.string(), ": ", fault.message(),
                                          "; restore the map from a backup, or import it again"));
}

MapDatabase::MapDatabase(fs::path folder, fs::path name)
    : folder_(std::move(folder)), name_(std::move(name)) {}

MapDatabase::~MapDatabase() = default;

absl::StatusOr<std::shared_ptr<MapDatabase>> MapDatabase::Open(const fs::path& folder,
                                                               const fs::path& name) {
  std::shared_ptr<MapDatabase> database(new MapDatabase(folder, name));
  RETURN_IF_ERROR(database->OpenToRead());
  return database;
}

absl::StatusOr<std::shared_ptr<MapDatabase>> MapDatabase::OpenToRecover(const fs::path& folder) {
  std::shared_ptr<MapDatabase> database(new MapDatabase(folder, folder));
  RETURN_IF_ERROR(database->OpenToRead(/*accept_loss=*/true));
  return database;
}

absl::StatusOr<std::shared_ptr<MapDatabase>> MapDatabase::Create(const fs::path& folder,
                                                                 const fs::path& name) {
  // Each value gets a block of its own, so one flipped bit costs one tile.
  rocksdb::Options options = DatabaseOptions(1);
  options.create_if_missing = true;
  options.avoid_flush_during_shutdown = true;
  rocksdb::DB* opened = nullptr;
  RETURN_IF_ERROR(WriteFault(name, rocksdb::DB::Open(options, folder, &opened)));
  std::shared_ptr<MapDatabase> database(new MapDatabase(folder, name));
  database->database_.reset(opened);
  database->is_new_ = true;
  database->is_read_only_ = false;
  database->writable_ = true;
  return database;
}

absl::Status MapDatabase::OpenToRead(bool accept_loss) {
  for (int attempt = 0; attempt < kMaxOpenAttempts; ++attempt) {
    // First, as a server may be writing.
    const absl::StatusOr<std::int64_t> acknowledged = ReadJournalMark(folder_);
    if (!acknowledged.ok()) return InMap(name_, acknowledged.status());
    const std::string before = ManifestState(folder_);
    rocksdb::DB* opened = nullptr;
    const rocksdb::Status result = OpenReadOnly(folder_, &opened);
    std::unique_ptr<rocksdb::DB> database(opened);
    // Even an open that succeeded may have missed a log that was flushed and deleted meanwhile.
    if (ManifestState(folder_) != before) continue;
    if (!result.ok()) {
      return InMap(name_, absl::DataLossError("the map does not open: " + result.ToString()));
    }
    const absl::StatusOr<std::int64_t> lost = CountLostEntries(*database, *acknowledged);
    if (!lost.ok()) return InMap(name_, lost.status());
    if (accept_loss) lost_entries_ = *lost;
    if (*lost > lost_entries_) {
      return absl::DataLossError(absl::StrCat(
          name_.string(), ": its write-ahead log is damaged, and lacks the last ", *lost,
          " of the acknowledged entries; start its pilotage-server anew, which recovers the rest"));
    }
    Use(std::move(database));
    is_read_only_ = true;
    return absl::OkStatus();
  }
  return absl::UnavailableError(name_.string() + ": its server is rewriting it; try again");
}

absl::Status MapDatabase::OpenToWrite() {
  std::error_code error;
  if (fs::space(folder_, error).available < kMinFreeBytes && !error) {
    return WriteFault(name_, rocksdb::Status::NoSpace());
  }
  // A failed writer has to go first, and readers need a database meanwhile. This also finds
  // damage to the log before a writer discards it.
  if (const absl::Status read = OpenToRead(); !read.ok()) {
    return absl::UnavailableError(read.message());
  }
  rocksdb::DB* opened = nullptr;
  RETURN_IF_ERROR(WriteFault(name_, rocksdb::DB::Open(WritingOptions(), folder_, &opened)));
  Use(std::unique_ptr<rocksdb::DB>(opened));
  is_read_only_ = false;
  writable_ = true;
  return absl::OkStatus();
}

void MapDatabase::StopWriting() {
  if (is_read_only_) return;
  // Spares the next reader the write-ahead log, which has it all should this fail.
  if (std::exchange(writable_, false)) database_->Flush({}).PermitUncheckedError();
  OpenToRead().IgnoreError();
}

absl::Status MapDatabase::GiveWayTo(const MapDatabase& successor,
                                    const std::function<absl::Status()>& exchange) {
  Edits differing;
  const auto list = [&](const std::string& key, std::string_view) {
    differing[key];
    return true;
  };
  for (const char* prefix : {keys::kTile, keys::kPolePatch}) {
    RETURN_IF_ERROR(Scan(prefix, list));
    RETURN_IF_ERROR(successor.Scan(prefix, list));
  }
  std::erase_if(differing,
                [&](const auto& edit) { return Get(edit.first) == successor.Get(edit.first); });
  RETURN_IF_ERROR(KeepSnapshots(differing));
  // A writer that stayed open would put its files into the successor's folder.
  writable_ = false;
  RETURN_IF_ERROR(OpenToRead());
  RETURN_IF_ERROR(exchange());
  lost_entries_ = 0;
  return OpenToRead();
}

void MapDatabase::Use(std::unique_ptr<rocksdb::DB> database) {
  const std::unique_lock lock(mutex_);
  database_.swap(database);  // the old one closes once the lock is free
}

std::uint64_t MapDatabase::DiskBytes() const {
  std::uint64_t total = 0;
  std::error_code error;
  for (fs::directory_iterator file(folder_, error); file != fs::end(file); file.increment(error)) {
    std::error_code gone;
    const std::uintmax_t bytes = file->file_size(gone);
    if (!gone) total += bytes;
  }
  return total;
}

DatabaseStats MapDatabase::Stats() const {
  const std::shared_lock lock(mutex_);
  const auto read = [this](const std::string& property) {
    std::uint64_t value = 0;
    return database_->GetIntProperty(property, &value) ? value : 0;
  };
  using Of = rocksdb::DB::Properties;
  return {read(Of::kLiveSstFilesSize), read(Of::kCurSizeAllMemTables),
          read(Of::kEstimatePendingCompactionBytes), read(Of::kBackgroundErrors)};
}

absl::StatusOr<StoredValue> MapDatabase::Get(const std::string& key) const {
  const std::shared_lock lock(mutex_);
  return GetFrom(*database_, key);
}

ReadKey MapDatabase::reader() const {
  return [this](const std::string& key) { return Get(key); };
}

absl::Status MapDatabase::Scan(const std::string& prefix, const Visit& visit,
                               const std::string& start) const {
  const std::shared_lock lock(mutex_);
  const std::string end = prefix + '\xff';
  const rocksdb::Slice bound(end);
  rocksdb::ReadOptions options;
  options.iterate_upper_bound = &bound;
  options.fill_cache = false;
  const std::unique_ptr<rocksdb::Iterator> cursor(database_->NewIterator(options));
  for (cursor->Seek(std::max(prefix, start)); cursor->Valid(); cursor->Next()) {
    const rocksdb::Slice value = cursor->value();
    ASSIGN_OR_RETURN(const bool more,
                     visit(cursor->key().ToString(), {value.data(), value.size()}));
    if (!more) break;
  }
  if (cursor->status().ok()) return absl::OkStatus();
  return absl::DataLossError("the database is damaged: " + cursor->status().ToString());
}

std::shared_ptr<const TileSnapshot> MapDatabase::Snapshot() {
  std::erase_if(snapshots_, [](const auto& snapshot) { return snapshot.expired(); });
  auto snapshot = std::make_shared<TileSnapshot>(shared_from_this());
  snapshots_.push_back(snapshot);
  return snapshot;
}

absl::Status MapDatabase::KeepSnapshots(const Edits& edits) {
  if (snapshots_.empty()) return absl::OkStatus();
  for (const auto& [key, value] : edits) {
    if (!key.starts_with(keys::kTile) && !key.starts_with(keys::kPolePatch)) continue;
    const absl::StatusOr<StoredValue> old = Get(key);
    if (!old.ok()) return InMap(name_, old.status());
    for (const std::weak_ptr<TileSnapshot>& weak : snapshots_) {
      if (const std::shared_ptr<TileSnapshot> snapshot = weak.lock()) {
        const std::lock_guard lock(snapshot->mutex_);
        snapshot->overwritten_.try_emplace(key, *old);
      }
    }
  }
  return absl::OkStatus();
}

absl::Status MapDatabase::Write(const Edits& edits, bool sync) {
  if (!writable_) return absl::UnavailableError(name_.string() + ": is not open for writing");
  RETURN_IF_ERROR(KeepSnapshots(edits));
  constexpr std::size_t kFramingBytes = 16;  // of the batch, and of each edit
  std::size_t bytes = kFramingBytes;
  for (const auto& [key, value] : edits)
    bytes += kFramingBytes + key.size() + (value ? value->size() : 0);
  rocksdb::WriteBatch batch(bytes);
  for (const auto& [key, value] : edits) {
    RETURN_IF_ERROR(WriteFault(name_, value ? batch.Put(key, *value) : batch.Delete(key)));
  }
  rocksdb::WriteOptions options;
  options.disableWAL = is_new_;
  options.sync = sync;
  absl::Status written = WriteFault(name_, database_->Write(options, &batch));
  if (written.ok() && !is_new_) written = Acknowledge(edits);
  writable_ = written.ok();
  return written;
}

absl::Status MapDatabase::Acknowledge(const Edits& edits) {
  const auto edit = edits.find(keys::kSequence);
  if (edit == edits.end()) return absl::OkStatus();
  const auto sequence = DecodeRecord<std::int64_t>(edit->first, edit->second.value_or(""));
  if (!sequence.ok()) return absl::OkStatus();  // whoever reads the record is told
  if (const absl::Status marked = WriteJournalMark(folder_, *sequence); !marked.ok()) {
    return WriteFault(name_, rocksdb::Status::IOError(std::string(marked.message())));
  }
  lost_entries_ = 0;
  return absl::OkStatus();
}

absl::Status MapDatabase::Reclaim() {
  const rocksdb::Status result = database_->CompactRange({}, nullptr, nullptr);
  writable_ = writable_ && result.ok();
  return WriteFault(name_, result);
}

absl::Status MapDatabase::Finish() {
  writable_ = false;
  RETURN_IF_ERROR(WriteFault(name_, database_->Flush(rocksdb::FlushOptions())));
  RETURN_IF_ERROR(WriteFault(name_, database_->Close()));
  Use(nullptr);
  return absl::OkStatus();
}

TileSnapshot::TileSnapshot(std::shared_ptr<const MapDatabase> database)
    : database_(std::move(database)) {}

// A value is in `overwritten_` before it leaves the database, so that is looked at last.
absl::StatusOr<StoredValue> TileSnapshot::Get(const std::string& key) const {
  absl::StatusOr<StoredValue> value = database_->Get(key);
  const std::lock_guard lock(mutex_);
  if (const auto old = overwritten_.find(key); old != overwritten_.end()) return old->second;
  return value;
}

absl::StatusOr<std::map<std::string, std::string>> TileSnapshot::PolePatches() const {
  std::map<std::string, std::string> patches;
  RETURN_IF_ERROR(
      database_->Scan(keys::kPolePatch, [&](const std::string& key, std::string_view value) {
        patches[key] = value;
        return true;
      }));
  const std::lock_guard lock(mutex_);
  for (const auto& [key, old] : overwritten_) {
    if (!key.starts_with(keys::kPolePatch)) continue;
    patches.erase(key);
    if (old) patches[key] = *old;
  }
  return patches;
}

}  // namespace pilotage
