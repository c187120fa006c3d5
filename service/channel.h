// gRPC channels to our own servers.
#pragma once

#include <memory>
#include <string>

#include <absl/status/statusor.h>
#include <grpcpp/channel.h>
#include <grpcpp/support/channel_arguments.h>

#include "service/endpoint.h"

namespace pilotage {

// A connection of its own, made with the credentials as they are on disk now. It ignores proxy
// variables. Errors name the file.
absl::StatusOr<std::shared_ptr<grpc::Channel>> OpenChannel(const Endpoint& server,
                                                           grpc::ChannelArguments arguments = {});

// Why a call gave UNAVAILABLE, in a few words, from gRPC's many.
std::string WhyUnreachable(const Endpoint& server, const std::string& grpc_message);

}  // namespace pilotage
