#include "storage/formats/decompress.h"

#include <bzlib.h>
#include <lz4frame.h>

#include "storage/formats/input_file.h"

namespace pilotage {
namespace {

bool UnpackLz4(std::string_view packed, std::span<char> out) {
  LZ4F_dctx* context = nullptr;
  if (LZ4F_isError(LZ4F_createDecompressionContext(&context, LZ4F_VERSION)) != 0) return false;
  std::size_t written = out.size();
  std::size_t read = packed.size();
  const std::size_t still_wanted =
      LZ4F_decompress(context, out.data(), &written, packed.data(), &read, nullptr);
  LZ4F_freeDecompressionContext(context);
  return still_wanted == 0 && written == out.size();
}

bool UnpackBz2(std::string_view packed, std::span<char> out) {
  auto written = static_cast<unsigned>(out.size());
  return BZ2_bzBuffToBuffDecompress(out.data(), &written, const_cast<char*>(packed.data()),
                                    static_cast<unsigned>(packed.size()), 0, 0) == BZ_OK &&
         written == out.size();
}

}  // namespace

absl::Status Decompress(std::string_view method, std::string_view packed, std::span<char> out) {
  if (method != "lz4" && method != "bz2") {
    return absl::InvalidArgumentError("its compression '" + Printable(method) +
                                      "' is neither lz4 nor bz2");
  }
  if (method == "lz4" ? UnpackLz4(packed, out) : UnpackBz2(packed, out)) return absl::OkStatus();
  return absl::DataLossError("its " + std::string(method) + " data does not unpack");
}

}  // namespace pilotage
