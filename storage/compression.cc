#include "storage/compression.h"

#include <memory>

#include <absl/strings/str_cat.h>
#include <zstd.h>

namespace pilotage {
namespace {

// The columns are mostly noise, so the gain is in entropy coding. Short blocks give each column
// its own code table, and short matches would cost more than the bytes they stand for.
constexpr std::size_t kBlockBytes = 8192;
constexpr int kMinMatch = 7;
constexpr int kCompressionLevel = 1;

}  // namespace

absl::StatusOr<std::string> CompressColumns(std::string_view plain) {
  const std::unique_ptr<ZSTD_CCtx, decltype(&ZSTD_freeCCtx)> context(ZSTD_createCCtx(),
                                                                     ZSTD_freeCCtx);
  if (!context) return absl::ResourceExhaustedError("out of memory");
  ZSTD_CCtx_setParameter(context.get(), ZSTD_c_compressionLevel, kCompressionLevel);
  ZSTD_CCtx_setParameter(context.get(), ZSTD_c_minMatch, kMinMatch);
  ZSTD_CCtx_setPledgedSrcSize(context.get(), plain.size());
  std::string packed(ZSTD_compressBound(plain.size()), '\0');
  ZSTD_outBuffer output = {packed.data(), packed.size(), 0};
  do {
    const std::string_view part = plain.substr(0, kBlockBytes);
    ZSTD_inBuffer block = {part.data(), part.size(), 0};
    plain.remove_prefix(block.size);
    const std::size_t left = ZSTD_compressStream2(context.get(), &output, &block,
                                                  plain.empty() ? ZSTD_e_end : ZSTD_e_flush);
    if (left != 0) return absl::InternalError(absl::StrCat("zstd: ", ZSTD_getErrorName(left)));
  } while (!plain.empty());
  packed.resize(output.pos);
  return packed;
}

absl::StatusOr<std::string> DecompressColumns(std::string_view packed, std::size_t max_bytes) {
  const auto size = ZSTD_getFrameContentSize(packed.data(), packed.size());
  if (size == ZSTD_CONTENTSIZE_UNKNOWN || size == ZSTD_CONTENTSIZE_ERROR) {
    return absl::DataLossError("its size is unknown");
  }
  if (size > max_bytes) return absl::ResourceExhaustedError("its size is past the limit");
  // Making a context costs more than decompressing a short column.
  thread_local std::unique_ptr<ZSTD_DCtx, decltype(&ZSTD_freeDCtx)> context(nullptr, ZSTD_freeDCtx);
  if (!context) context.reset(ZSTD_createDCtx());
  if (!context) return absl::InternalError("out of memory");
  std::string plain(size, '\0');
  if (ZSTD_decompressDCtx(context.get(), plain.data(), plain.size(), packed.data(),
                          packed.size()) != size) {
    return absl::DataLossError("it does not decompress");
  }
  return plain;
}

}  // namespace pilotage
