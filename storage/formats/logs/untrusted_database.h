// An SQLite database from anywhere. SQLite sees it and its write-ahead log through a file layer
// that cannot write, lock or create, and runs nothing that the file defines.
#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

#include <absl/status/statusor.h>

#include "storage/formats/input_file.h"

struct sqlite3;
struct sqlite3_stmt;

namespace pilotage {

struct DatabaseFiles;

// Errors name the file. They are DataLoss if it is damaged or cut short. The database outlives it.
class Query {
 public:
  // Starts again, with these values for ?1 and ?2.
  void Restart(std::int64_t first, std::int64_t second = 0);
  // Moves to the next row. False if there is none.
  absl::StatusOr<bool> Step();

  std::int64_t Integer(int column) const;
  // Lasts until the next step.
  std::string_view Bytes(int column) const;

 private:
  friend class UntrustedDatabase;
  Query(DatabaseFiles& files, sqlite3_stmt* statement);

  DatabaseFiles* files_;
  std::unique_ptr<sqlite3_stmt, int (*)(sqlite3_stmt*)> statement_;
};

class UntrustedDatabase {
 public:
  // `file` outlives this. No value may be longer than `max_value_bytes`.
  static absl::StatusOr<std::unique_ptr<UntrustedDatabase>> Open(const InputFile& file,
                                                                 int max_value_bytes);
  ~UntrustedDatabase();

  absl::StatusOr<Query> Prepare(const std::string& sql);
  // Whether `name` is a table that stores all its columns, and whose `rowid` is the true one.
  absl::StatusOr<bool> HasPlainTable(const std::string& name);

  // Whether the file is shorter than its header says.
  bool cut() const;
  // Of the file and its log together.
  std::uint64_t stored_bytes() const;

 private:
  UntrustedDatabase();

  std::unique_ptr<DatabaseFiles> files_;
  sqlite3* connection_ = nullptr;
};

}  // namespace pilotage
