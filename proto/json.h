// Messages as JSON, the same on the command line and over HTTP.
#pragma once

#include <string>

#include <google/protobuf/message.h>
#include <google/protobuf/util/json_util.h>

namespace pilotage {

// Protobuf's own mapping, with the field names of the .proto file and with zeros written out.
inline std::string MessageJson(const google::protobuf::Message& message, bool indented) {
  google::protobuf::util::JsonPrintOptions options;
  options.add_whitespace = indented;
  options.always_print_primitive_fields = true;
  options.preserve_proto_field_names = true;
  std::string text;
  // It fails only for types that it cannot look up, and these are compiled in.
  static_cast<void>(google::protobuf::util::MessageToJsonString(message, &text, options));
  return text;
}

}  // namespace pilotage
