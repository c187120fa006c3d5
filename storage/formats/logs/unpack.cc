#include "storage/formats/logs/unpack.h"

#include <algorithm>
#include <cerrno>
#include <cstdlib>
#include <memory>
#include <span>
#include <system_error>
#include <utility>

#include <absl/strings/str_format.h>
#include <bzlib.h>
#include <fcntl.h>
#include <lz4frame.h>
#include <unistd.h>
#include <zstd.h>

#include "core/status_macros.h"

namespace pilotage {
namespace {

constexpr std::size_t kPieceBytes = 256 << 10;
constexpr std::uint64_t kMaxFileBytes = std::uint64_t{256} << 30;
constexpr std::uint64_t kMaxFileRatio = 1000;
constexpr std::uint64_t kAnyRatioBytes = 64 << 20;

enum class Progress { kInFrame, kFrameEnded, kFailed };

// Each decoder's Step() takes from the front of `in` and fills the front of `out`, and shortens
// both by as much.
class Lz4Decoder {
 public:
  Lz4Decoder() {
    LZ4F_dctx* context = nullptr;
    LZ4F_createDecompressionContext(&context, LZ4F_VERSION);
    context_.reset(context);
  }

  Progress Step(std::string_view& in, std::span<char>& out) {
    if (!context_) return Progress::kFailed;
    std::size_t written = out.size();
    std::size_t read = in.size();
    const std::size_t wanted =
        LZ4F_decompress(context_.get(), out.data(), &written, in.data(), &read, nullptr);
    if (LZ4F_isError(wanted) != 0) return Progress::kFailed;
    in.remove_prefix(read);
    out = out.subspan(written);
    return wanted == 0 ? Progress::kFrameEnded : Progress::kInFrame;
  }

 private:
  std::unique_ptr<LZ4F_dctx, decltype(&LZ4F_freeDecompressionContext)> context_{
      nullptr, LZ4F_freeDecompressionContext};
};

class Bz2Decoder {
 public:
  Bz2Decoder() { BZ2_bzDecompressInit(&stream_, 0, 0); }
  Bz2Decoder(const Bz2Decoder&) = delete;
  Bz2Decoder& operator=(const Bz2Decoder&) = delete;
  ~Bz2Decoder() { BZ2_bzDecompressEnd(&stream_); }

  Progress Step(std::string_view& in, std::span<char>& out) {
    stream_.next_in = const_cast<char*>(in.data());
    stream_.avail_in = static_cast<unsigned>(in.size());
    stream_.next_out = out.data();
    stream_.avail_out = static_cast<unsigned>(out.size());
    const int result = BZ2_bzDecompress(&stream_);
    in.remove_prefix(in.size() - stream_.avail_in);
    out = out.last(stream_.avail_out);
    if (result == BZ_STREAM_END) return Progress::kFrameEnded;
    return result == BZ_OK ? Progress::kInFrame : Progress::kFailed;
  }

 private:
  bz_stream stream_ = {};
};

class ZstdDecoder {
 public:
  Progress Step(std::string_view& in, std::span<char>& out) {
    if (!context_) return Progress::kFailed;
    ZSTD_inBuffer source = {in.data(), in.size(), 0};
    ZSTD_outBuffer target = {out.data(), out.size(), 0};
    const std::size_t wanted = ZSTD_decompressStream(context_.get(), &target, &source);
    if (ZSTD_isError(wanted) != 0) return Progress::kFailed;
    in.remove_prefix(source.pos);
    out = out.subspan(target.pos);
    return wanted == 0 ? Progress::kFrameEnded : Progress::kInFrame;
  }

 private:
  std::unique_ptr<ZSTD_DCtx, decltype(&ZSTD_freeDCtx)> context_{ZSTD_createDCtx(), ZSTD_freeDCtx};
};

template <typename Decoder>
Unpacked UnpackWith(std::string_view packed, std::size_t limit, std::string& buffer) {
  Decoder decoder;
  std::size_t size = 0;
  std::size_t sound_size = 0;
  while (true) {
    // One byte past the limit shows whether there is more.
    if (size == buffer.size()) buffer.resize(std::min(limit + 1, std::max(2 * size, kPieceBytes)));
    std::span<char> room(buffer.data() + size, std::min(buffer.size(), limit + 1) - size);
    const std::size_t room_before = room.size();
    const std::size_t packed_before = packed.size();
    const Progress progress = decoder.Step(packed, room);
    if (progress == Progress::kFailed) return {{buffer.data(), sound_size}, UnpackEnd::kDamaged};
    size += room_before - room.size();
    if (size > limit) return {{}, UnpackEnd::kTooLong};
    if (progress == Progress::kFrameEnded) {
      if (packed.empty()) return {{buffer.data(), size}, UnpackEnd::kWhole};
      sound_size = size;
    }
    if (room.size() == room_before && packed.size() == packed_before) {
      return {{buffer.data(), size}, UnpackEnd::kCut};
    }
  }
}

// A file without a name that takes what `source` unpacks to.
class Spool {
 public:
  explicit Spool(const InputFile& source) : source_(source) {
    // Not /tmp, which often lies in memory.
    const char* chosen = std::getenv("TMPDIR");
    folder_ = chosen != nullptr && *chosen != '\0' ? chosen : "/var/tmp";
  }

  absl::Status Create() {
    file_ = FileDescriptor(open(folder_.c_str(), O_TMPFILE | O_RDWR | O_EXCL | O_CLOEXEC, 0600));
    if (file_.valid()) return absl::OkStatus();
    // Not every file system has O_TMPFILE.
    std::string name = folder_ + "/pilotage-XXXXXX";
    file_ = FileDescriptor(mkostemp(name.data(), O_CLOEXEC));
    return file_.valid() && unlink(name.c_str()) == 0 ? absl::OkStatus() : Failure(errno);
  }

  absl::Status CheckSize(std::uint64_t size) const {
    const std::uint64_t by_ratio = std::min(source_.size(), kMaxFileBytes) * kMaxFileRatio;
    const std::uint64_t limit = std::clamp(by_ratio, kAnyRatioBytes, kMaxFileBytes);
    if (size <= limit) return absl::OkStatus();
    return source_.Error(absl::StrFormat(
        "it unpacks to over %d bytes, the limit for its size; if that is right, unpack it with "
        "`zstd -d` and name the result",
        limit));
  }

  absl::Status Write(std::string_view bytes) {
    size_ += bytes.size();
    RETURN_IF_ERROR(CheckSize(size_));
    while (!bytes.empty()) {
      const ssize_t written = write(file_.get(), bytes.data(), bytes.size());
      if (written < 0 && errno != EINTR) return Failure(errno);
      if (written > 0) bytes.remove_prefix(written);
    }
    return absl::OkStatus();
  }

  InputFile Finish() && { return source_.WithContents(std::move(file_), size_); }

 private:
  absl::Status Failure(int error_number) const {
    return absl::ResourceExhaustedError(absl::StrFormat(
        "%s: cannot unpack it into %s: %s; set TMPDIR to a folder with room for the unpacked file",
        source_.path().string(), folder_, std::generic_category().message(error_number)));
  }

  const InputFile& source_;
  std::string folder_;
  FileDescriptor file_;
  std::uint64_t size_ = 0;
};

}  // namespace

Unpacked Unpack(Packing packing, std::string_view packed, std::size_t limit, std::string& buffer) {
  if (packing == Packing::kLz4) return UnpackWith<Lz4Decoder>(packed, limit, buffer);
  if (packing == Packing::kBz2) return UnpackWith<Bz2Decoder>(packed, limit, buffer);
  return UnpackWith<ZstdDecoder>(packed, limit, buffer);
}

absl::StatusOr<UnpackedFile> UnpackZstdFile(const InputFile& packed) {
  Spool spool(packed);
  RETURN_IF_ERROR(spool.Create());
  ZstdDecoder decoder;
  Progress progress = Progress::kInFrame;
  std::string in_buffer;
  std::string out_buffer(kPieceBytes, '\0');
  for (std::uint64_t position = 0; position < packed.size(); position += kPieceBytes) {
    const std::uint64_t count = std::min<std::uint64_t>(kPieceBytes, packed.size() - position);
    ASSIGN_OR_RETURN(std::string_view in, packed.Read(position, count, in_buffer));
    if (position == 0) {
      const std::uint64_t claimed = ZSTD_getFrameContentSize(in.data(), in.size());
      if (claimed < ZSTD_CONTENTSIZE_ERROR) RETURN_IF_ERROR(spool.CheckSize(claimed));
    }
    for (bool more = true; more;) {
      std::span<char> room(out_buffer);
      progress = decoder.Step(in, room);
      if (progress == Progress::kFailed) {
        return packed.Error(
            absl::StrFormat("its zstd data is damaged after byte %d; copy it again", position));
      }
      RETURN_IF_ERROR(spool.Write({out_buffer.data(), out_buffer.size() - room.size()}));
      more = !in.empty() || (room.empty() && progress == Progress::kInFrame);
    }
  }
  return UnpackedFile{std::move(spool).Finish(), progress == Progress::kInFrame};
}

}  // namespace pilotage
