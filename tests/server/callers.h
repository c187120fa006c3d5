// What the tests send to a server, as any program written against its protocol would.
#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>
#include <string>
#include <vector>

#include <grpcpp/channel.h>
#include <grpcpp/support/channel_arguments.h>

#include "pilotage/v1/map_service.grpc.pb.h"
#include "tests/core/change/yard.h"

namespace pilotage {

std::shared_ptr<grpc::Channel> ChannelTo(const std::string& address,
                                         grpc::ChannelArguments arguments = {});
// "STATUS BODY"
std::string Get(const std::string& address, const std::string& path);
// The same over HTTPS, trusting the authority in that file.
std::string GetSecurely(const std::string& address, const std::string& path,
                        const std::filesystem::path& authority,
                        const std::string& authorization = "");
v1::PoseReport SoundReport(const std::string& vehicle);

// A time in the past, for replays.
inline constexpr double kYardDayS = 1'700'000'000;

// Returns the map's id.
std::string WriteYardMap(const std::filesystem::path& folder);
// Marked as a replay.
v1::SubmapUpload UploadOf(const std::string& map_id, const std::string& vehicle,
                          const change::Submap& submap);
// Six passes in 50 minutes, by "a", "b" and "c" in turn: enough to publish what they see.
std::vector<v1::SubmapUpload> PassesOf(const std::string& map_id, const change::yard::Scene& scene,
                                       double start_s = kYardDayS);

// Sends all on one stream without waiting for answers. Returns each answer as "counted",
// "duplicate", "rejected CAUSE: REASON" or "refused CAUSE: REASON", and then "error CODE: MESSAGE"
// if the stream ended with one.
std::vector<std::string> Upload(const std::string& address,
                                const std::vector<v1::SubmapUpload>& uploads);
std::vector<std::string> Upload(const std::shared_ptr<grpc::Channel>& channel,
                                const std::vector<v1::SubmapUpload>& uploads);

// The voxels of the served map that lie on this wall.
int VoxelsOn(const std::string& address, const change::yard::Wall& wall);

}  // namespace pilotage
