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
  // For a ledger that the caller has encoded.
  void Remember(const std::string& key, std::string encoded, change::Ledger ledger);
  // As Read(), for one who will change the ledger and Encode() it.
  absl::StatusOr<change::Ledger> Borrow(const ReadKey& read, const std::string& key);

 private:
  struct Slot {
    std::string key;
    std::string encoded;
    std::shared_ptr<change::Ledger> ledger;  // changed only once no one else has it
  };

  Shared Find(const std::string& key, std::string_view encoded);
  void Keep(Slot slot);
  // The caller holds the lock.
  void Drop(std::list<Slot>::iterator slot, std::list<Slot>& dropped);

  const std::size_t max_bytes_;
  std::mutex mutex_;
  std::list<Slot> slots_;  // the last used first
  std::unordered_map<std::string, std::list<Slot>::iterator> by_key_;
  std::size_t bytes_ = 0;
};

}  // namespace pilotage
