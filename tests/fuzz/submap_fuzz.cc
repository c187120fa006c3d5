// The input is a packed submap whose columns are not yet compressed.
#include "pilotage/v1/submap.pb.h"
#include "storage/compression.h"
#include "storage/format_version.h"
#include "storage/submap_codec.h"
#include "tests/fuzz/target.h"
#include "tests/fuzz/zstd_frame.h"

namespace pilotage::fuzz {
namespace {

constexpr Format kFormat = {"submap", 1};

template <typename Change>
std::string WithColumns(v1::PackedSubmap packed, const Change& change) {
  using google::protobuf::FieldDescriptor;
  for (google::protobuf::Message* part : std::initializer_list<google::protobuf::Message*>{
           packed.mutable_surface(), packed.mutable_ground(), packed.mutable_free()}) {
    const google::protobuf::Reflection& fields = *part->GetReflection();
    std::vector<const FieldDescriptor*> present;
    fields.ListFields(*part, &present);
    for (const FieldDescriptor* field : present) {
      if (field->type() != FieldDescriptor::TYPE_BYTES) continue;
      fields.SetString(part, field, change(fields.GetString(*part, field)));
    }
  }
  return packed.SerializeAsString();
}

}  // namespace

std::vector<std::string> Seeds() {
  change::Submap submap;
  submap.begin = Nanoseconds(100);
  submap.end = Nanoseconds(108);
  submap.map_from_base = LevelPose({80, 80, 3}, 1);
  submap.covariance = 1e-4 * Matrix6d::Identity();
  for (std::uint16_t i = 0; i < 12; ++i) {
    const auto x = static_cast<std::uint16_t>(300 + i / 4);
    const auto y = static_cast<std::uint16_t>(200 + i % 4);
    const auto step = static_cast<float>(i);
    submap.surface.push_back({{70 + 0.1F * step, 75, 4 + 0.2F * step}, 10 + step});
    submap.ground.push_back({x, y, 2, 3 + 0.01F * step, 20 + step});
    submap.free.push_back({x, y, std::uint64_t{0xF3} << i});
  }
  v1::PackedSubmap packed;
  packed.ParseFromString(std::string(*Unseal(kFormat, *EncodeSubmap(submap))));
  return {packed.SerializeAsString(), WithColumns(packed, [](const std::string& column) {
            return *DecompressColumns(column, kMaxSubmapBytes);
          })};
}

void Run(std::string_view input) {
  DecodeSubmap(input).IgnoreError();
  DecodeSubmap(Seal(kFormat, input)).IgnoreError();
  v1::PackedSubmap packed;
  if (!packed.ParseFromString(std::string(input))) return;
  DecodeSubmap(Seal(kFormat, WithColumns(packed, StoredFrame))).IgnoreError();
}

}  // namespace pilotage::fuzz
