#include "storage/formats/logs/untrusted_database.h"

#include <algorithm>
#include <cstring>
#include <optional>
#include <system_error>
#include <utility>

#include <absl/strings/ascii.h>
#include <absl/strings/str_format.h>
#include <sqlite3.h>

#include "core/status_macros.h"

namespace pilotage {

struct DatabaseFiles {
  const InputFile* main = nullptr;
  std::uint64_t stated_size = 0;
  std::optional<InputFile> log;
  std::string name;  // of `layer`
  sqlite3_vfs layer = {};
  std::string buffer;
  absl::Status read_error;
  int work = 0;  // since the last row, in units of kInstructionsPerUnit
};

namespace {

// One row takes a few dozen instructions, and the schema a few hundred.
constexpr int kInstructionsPerUnit = 1000;
constexpr int kMaxWork = 100;
constexpr int kMaxSqlBytes = 100'000;
constexpr std::uint64_t kHeaderBytes = 100;

struct OpenFile {
  sqlite3_file base;
  DatabaseFiles* files;
  const InputFile* file;  // null for a log that is not there
};

OpenFile& Opened(sqlite3_file* handle) { return *reinterpret_cast<OpenFile*>(handle); }
DatabaseFiles& FilesOf(sqlite3_vfs* layer) { return *static_cast<DatabaseFiles*>(layer->pAppData); }

// A page that is not wholly there is an error. SQLite's own layer would fill it with zeros, which
// would pass for a message's bytes.
int ReadFile(sqlite3_file* handle, void* out, int count, sqlite3_int64 offset) {
  const OpenFile& open = Opened(handle);
  if (open.file == nullptr || static_cast<std::uint64_t>(offset + count) > open.file->size()) {
    return SQLITE_CORRUPT;
  }
  const auto bytes = open.file->Read(offset, count, open.files->buffer);
  if (!bytes.ok()) {
    open.files->read_error = bytes.status();
    return SQLITE_IOERR_READ;
  }
  std::memcpy(out, bytes->data(), bytes->size());
  return SQLITE_OK;
}

// SQLite would refuse the whole of a file that is shorter than it states.
int FileSize(sqlite3_file* handle, sqlite3_int64* size) {
  const OpenFile& open = Opened(handle);
  std::uint64_t bytes = open.file == nullptr ? 0 : open.file->size();
  if (open.file == open.files->main) bytes = std::max(bytes, open.files->stated_size);
  *size = static_cast<sqlite3_int64>(bytes);
  return SQLITE_OK;
}

const sqlite3_io_methods* FileMethods() {
  static const sqlite3_io_methods methods = [] {
    sqlite3_io_methods made = {};
    made.iVersion = 1;
    made.xClose = [](sqlite3_file*) { return SQLITE_OK; };
    made.xRead = ReadFile;
    made.xWrite = [](sqlite3_file*, const void*, int, sqlite3_int64) { return SQLITE_READONLY; };
    made.xTruncate = [](sqlite3_file*, sqlite3_int64) { return SQLITE_READONLY; };
    made.xSync = made.xLock = made.xUnlock = [](sqlite3_file*, int) { return SQLITE_OK; };
    made.xFileSize = FileSize;
    made.xCheckReservedLock = [](sqlite3_file*, int* locked) {
      *locked = 0;
      return SQLITE_OK;
    };
    made.xFileControl = [](sqlite3_file*, int, void*) { return SQLITE_NOTFOUND; };
    made.xSectorSize = made.xDeviceCharacteristics = [](sqlite3_file*) { return 0; };
    return made;
  }();
  return &methods;
}

int OpenInLayer(sqlite3_vfs* layer, const char* /*name*/, sqlite3_file* handle, int flags,
                int* granted) {
  DatabaseFiles& files = FilesOf(layer);
  handle->pMethods = nullptr;
  if ((flags & (SQLITE_OPEN_MAIN_DB | SQLITE_OPEN_WAL)) == 0) return SQLITE_CANTOPEN;
  const InputFile* log = files.log ? &*files.log : nullptr;
  Opened(handle) = {{FileMethods()}, &files, (flags & SQLITE_OPEN_WAL) != 0 ? log : files.main};
  if (granted != nullptr) *granted = SQLITE_OPEN_READONLY;
  return SQLITE_OK;
}

// The system's layer lends its clock and its randomness.
int RegisterLayer(DatabaseFiles& files) {
  const sqlite3_vfs* system = sqlite3_vfs_find(nullptr);
  if (system == nullptr) return SQLITE_ERROR;
  files.name = absl::StrFormat("pilotage-%p", &files);
  sqlite3_vfs& layer = files.layer;
  layer.iVersion = 1;
  layer.szOsFile = sizeof(OpenFile);
  layer.mxPathname = system->mxPathname;
  layer.zName = files.name.c_str();
  layer.pAppData = &files;
  layer.xOpen = OpenInLayer;
  layer.xDelete = [](sqlite3_vfs*, const char*, int) { return SQLITE_OK; };
  layer.xAccess = [](sqlite3_vfs* self, const char* name, int, int* exists) {
    *exists = FilesOf(self).log && std::string_view(name).ends_with("-wal") ? 1 : 0;
    return SQLITE_OK;
  };
  layer.xFullPathname = [](sqlite3_vfs*, const char* name, int size, char* out) {
    sqlite3_snprintf(size, out, "%s", name);
    return SQLITE_OK;
  };
  layer.xRandomness = system->xRandomness;
  layer.xSleep = system->xSleep;
  layer.xCurrentTime = system->xCurrentTime;
  return sqlite3_vfs_register(&layer, 0);
}

std::uint64_t BigEndian(std::string_view bytes) {
  std::uint64_t value = 0;
  for (const char byte : bytes) value = value << 8 | static_cast<unsigned char>(byte);
  return value;
}

absl::StatusOr<std::uint64_t> StatedSize(const InputFile& file) {
  if (file.size() < kHeaderBytes) return kHeaderBytes;
  std::string buffer;
  ASSIGN_OR_RETURN(const std::string_view header, file.Read(0, kHeaderBytes, buffer));
  const std::uint64_t page_size = BigEndian(header.substr(16, 2));
  return (page_size == 1 ? 65536 : page_size) * BigEndian(header.substr(28, 4));
}

absl::Status Failure(const DatabaseFiles& files, int code, const char* words) {
  if (!files.read_error.ok()) return files.read_error;
  if (code == SQLITE_CORRUPT || code == SQLITE_NOTADB) {
    return absl::DataLossError(
        absl::StrFormat("%s: the database is damaged (%s); copy the recording again",
                        files.main->path().string(), Printable(words)));
  }
  if (code == SQLITE_INTERRUPT) words = "it takes more work than any recording does";
  return files.main->Error("cannot read the database: " + Printable(words));
}

void Restrict(sqlite3* connection, DatabaseFiles& files, int max_value_bytes) {
  for (const int option : {SQLITE_DBCONFIG_DEFENSIVE, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE}) {
    sqlite3_db_config(connection, option, 1, nullptr);
  }
  for (const int option : {SQLITE_DBCONFIG_ENABLE_VIEW, SQLITE_DBCONFIG_ENABLE_TRIGGER,
                           SQLITE_DBCONFIG_TRUSTED_SCHEMA}) {
    sqlite3_db_config(connection, option, 0, nullptr);
  }
  sqlite3_drop_modules(connection, nullptr);
  sqlite3_limit(connection, SQLITE_LIMIT_LENGTH, max_value_bytes);
  sqlite3_limit(connection, SQLITE_LIMIT_SQL_LENGTH, kMaxSqlBytes);
  sqlite3_limit(connection, SQLITE_LIMIT_EXPR_DEPTH, 20);
  sqlite3_progress_handler(
      connection, kInstructionsPerUnit,
      [](void* work) { return ++*static_cast<int*>(work) > kMaxWork ? 1 : 0; }, &files.work);
}

}  // namespace

Query::Query(DatabaseFiles& files, sqlite3_stmt* statement)
    : files_(&files), statement_(statement, sqlite3_finalize) {}

void Query::Restart(std::int64_t first, std::int64_t second) {
  sqlite3_reset(statement_.get());
  sqlite3_bind_int64(statement_.get(), 1, first);
  if (sqlite3_bind_parameter_count(statement_.get()) > 1) {
    sqlite3_bind_int64(statement_.get(), 2, second);
  }
}

absl::StatusOr<bool> Query::Step() {
  files_->work = 0;
  const int code = sqlite3_step(statement_.get());
  if (code == SQLITE_ROW || code == SQLITE_DONE) return code == SQLITE_ROW;
  return Failure(*files_, code, sqlite3_errmsg(sqlite3_db_handle(statement_.get())));
}

std::int64_t Query::Integer(int column) const {
  return sqlite3_column_int64(statement_.get(), column);
}

std::string_view Query::Bytes(int column) const {
  const auto* bytes = static_cast<const char*>(sqlite3_column_blob(statement_.get(), column));
  if (bytes == nullptr) return {};
  return {bytes, static_cast<std::size_t>(sqlite3_column_bytes(statement_.get(), column))};
}

UntrustedDatabase::UntrustedDatabase() : files_(std::make_unique<DatabaseFiles>()) {}

UntrustedDatabase::~UntrustedDatabase() {
  sqlite3_close(connection_);
  sqlite3_vfs_unregister(&files_->layer);
}

absl::StatusOr<std::unique_ptr<UntrustedDatabase>> UntrustedDatabase::Open(const InputFile& file,
                                                                           int max_value_bytes) {
  std::unique_ptr<UntrustedDatabase> database(new UntrustedDatabase());
  DatabaseFiles& files = *database->files_;
  files.main = &file;
  ASSIGN_OR_RETURN(files.stated_size, StatedSize(file));
  std::error_code ignored;
  // SQLite keeps the log beside the file itself, not beside a link to it.
  const std::string log = std::filesystem::weakly_canonical(file.path(), ignored).string() + "-wal";
  if (std::filesystem::exists(log, ignored)) {
    ASSIGN_OR_RETURN(files.log, InputFile::Open(log, "a write-ahead log"));
  }
  int code = RegisterLayer(files);
  if (code == SQLITE_OK) {
    code = sqlite3_open_v2("recording", &database->connection_,
                           SQLITE_OPEN_READONLY | SQLITE_OPEN_PRIVATECACHE, files.name.c_str());
  }
  if (code != SQLITE_OK) return Failure(files, code, sqlite3_errstr(code));
  Restrict(database->connection_, files, max_value_bytes);
  // In exclusive mode the log's index is kept in memory, not in a -shm file.
  code = sqlite3_exec(database->connection_,
                      "PRAGMA locking_mode = EXCLUSIVE; PRAGMA cell_size_check = ON", nullptr,
                      nullptr, nullptr);
  if (code != SQLITE_OK) return Failure(files, code, sqlite3_errstr(code));
  return database;
}

absl::StatusOr<Query> UntrustedDatabase::Prepare(const std::string& sql) {
  files_->work = 0;
  sqlite3_stmt* statement = nullptr;
  const int code = sqlite3_prepare_v2(connection_, sql.c_str(), -1, &statement, nullptr);
  if (code != SQLITE_OK) return Failure(*files_, code, sqlite3_errmsg(connection_));
  return Query(*files_, statement);
}

absl::StatusOr<bool> UntrustedDatabase::HasPlainTable(const std::string& name) {
  constexpr int kName = 1;
  constexpr int kHidden = 6;
  // This fails for a view without working out its columns.
  const int code = sqlite3_table_column_metadata(connection_, "main", name.c_str(), "rowid",
                                                 nullptr, nullptr, nullptr, nullptr, nullptr);
  if (code == SQLITE_ERROR) return false;
  if (code != SQLITE_OK) return Failure(*files_, code, sqlite3_errmsg(connection_));
  ASSIGN_OR_RETURN(Query columns, Prepare("PRAGMA table_xinfo(" + name + ")"));
  while (true) {
    ASSIGN_OR_RETURN(const bool more, columns.Step());
    if (!more) return true;
    if (columns.Integer(kHidden) != 0 ||
        absl::AsciiStrToLower(std::string(columns.Bytes(kName))) == "rowid") {
      return false;
    }
  }
}

bool UntrustedDatabase::cut() const { return files_->main->size() < files_->stated_size; }

std::uint64_t UntrustedDatabase::stored_bytes() const {
  return files_->main->size() + (files_->log ? files_->log->size() : 0);
}

}  // namespace pilotage
