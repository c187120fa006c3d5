// Streams the blocks of a log's parts as one run of messages in order of arrival.
#pragma once

#include <filesystem>
#include <memory>
#include <vector>

#include "storage/formats/logs/log_part.h"
#include "storage/formats/message_log.h"

namespace pilotage {

struct IndexedPart {
  std::filesystem::path path;
  PartIndex index;
  std::vector<int> log_topics;  // by the part's own topics
  // A file is open, and unpacked, only while a cursor is within it. Cursors share it.
  mutable std::weak_ptr<PartReader> reader;
};

// Reads only the blocks that hold `wanted` topics, and keeps in memory only those that overlap in
// time. `parts` and `topics` outlive the cursor.
std::unique_ptr<MessageCursor> MergeParts(const std::vector<IndexedPart>& parts,
                                          const std::vector<LogTopic>& topics,
                                          const std::vector<int>& wanted);

}  // namespace pilotage
