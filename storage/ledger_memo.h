// The ledger that each key last held, so that one which is read and rewritten for every submap need
// not be decoded each time.
#pragma once

#include <cstddef>
#include <list>
#include <memory>
#include <mutex>
#include <string>
#include <string_view>
#include <unordered_map>

#include <absl/status/statusor.h>

#include "core/change/ledger.h"
#include "storage/map_database.h"

namespace pilotage {

// It answers from memory only for the very bytes that it has seen, so it is never out of date,
// whatever becomes of a write. Safe to use from several threads.
class LedgerMemo {
 public:
  using Shared = std::shared_ptr<const change::Ledger>;

  // Of encoded ledgers; decoded, they take a few times that. Those used longest ago go first.
  explicit LedgerMemo(std::size_t max_bytes = std::size_t{32} << 20) : max_bytes_(max_bytes) {}

  // These do what ReadRecord(), DecodeRecord() and EncodeRecord() do.
  absl::StatusOr<Shared> Read(const ReadKey& read, const std::string& key);
  absl::StatusOr<Shared> Decode(const std::string& key, std::string_view encoded);
  std::string Encode(const std::string& key, change::Ledger ledger);

 private:
  struct Slot {
    std::string key;
    std::string encoded;
    Shared ledger;
  };

  Shared Find(const std::string& key, std::string_view encoded);
  void Keep(Slot slot);

  const std::size_t max_bytes_;
  std::mutex mutex_;
  std::list<Slot> slots_;  // the last used first
  std::unordered_map<std::string, std::list<Slot>::iterator> by_key_;
  std::size_t bytes_ = 0;
};

}  // namespace pilotage
