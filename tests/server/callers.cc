#include "tests/server/callers.h"

#include <chrono>
#include <thread>

#include <absl/strings/str_cat.h>
#include <grpcpp/create_channel.h>
#include <httplib.h>

#include "client/server_tiles.h"
#include "storage/map_store.h"
#include "storage/submap_codec.h"

namespace pilotage {
namespace {

void Require(const absl::Status& status) {
  if (!status.ok()) throw std::runtime_error(status.ToString());
}

std::string InWords(const v1::SubmapReceipt& receipt) {
  switch (receipt.outcome()) {
    case v1::SubmapReceipt::OUTCOME_COUNTED:
      return receipt.weight() > 0 ? "counted" : "weightless";
    case v1::SubmapReceipt::OUTCOME_DUPLICATE:
      return "duplicate";
    case v1::SubmapReceipt::OUTCOME_REJECTED:
      return absl::StrCat("rejected ", receipt.cause(), ": ", receipt.reason());
    case v1::SubmapReceipt::OUTCOME_REFUSED:
      return absl::StrCat("refused ", receipt.cause(), ": ", receipt.reason());
    default:
      return "unknown";
  }
}

std::string InWords(const httplib::Result& result) {
  return result ? std::to_string(result->status) + " " + result->body : "no answer";
}

}  // namespace

std::shared_ptr<grpc::Channel> ChannelTo(const std::string& address,
                                         grpc::ChannelArguments arguments) {
  arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  arguments.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);
  return grpc::CreateCustomChannel(address, grpc::InsecureChannelCredentials(), arguments);
}

std::string Get(const std::string& address, const std::string& path) {
  return InWords(httplib::Client("http://" + address).Get(path));
}

std::string GetSecurely(const std::string& address, const std::string& path,
                        const std::filesystem::path& authority, const std::string& authorization) {
  httplib::Client client("https://" + address);
  client.set_ca_cert_path(authority.c_str());
  if (!authorization.empty()) client.set_default_headers({{"Authorization", authorization}});
  return InWords(client.Get(path));
}

v1::PoseReport SoundReport(const std::string& vehicle) {
  v1::PoseReport report;
  report.set_vehicle(vehicle);
  v1::VehicleState& state = *report.add_states();
  state.set_status(v1::VehicleState::STATUS_DEGRADED);
  state.set_reason("<b>bare</b> ground");
  state.set_protection_m(0.25);
  state.mutable_map_pose()->mutable_position()->set_x(12.5);
  state.mutable_map_pose()->mutable_orientation()->set_w(1);
  state.mutable_map_pose()->mutable_covariance()->Resize(21, 0);
  state.mutable_odometry()->mutable_orientation()->set_w(1);
  return report;
}

std::string WriteYardMap(const std::filesystem::path& folder) {
  {
    MapWriter writer = MapWriter::Create(folder).value();
    for (const Tile& tile : change::yard::TilesOf()) Require(writer.Add(tile));
    Require(writer.Commit());
  }
  return MapStore::Open(folder).value().info().id;
}

v1::SubmapUpload UploadOf(const std::string& map_id, const std::string& vehicle,
                          const change::Submap& submap) {
  v1::SubmapUpload upload;
  upload.set_vehicle(vehicle);
  upload.set_replay(true);
  upload.set_map_id(map_id);
  upload.set_encoded(EncodeSubmap(submap).value());
  return upload;
}

std::vector<v1::SubmapUpload> PassesOf(const std::string& map_id, const change::yard::Scene& scene,
                                       double start_s) {
  std::vector<v1::SubmapUpload> uploads;
  for (const char* vehicle : {"a", "b", "c", "a", "b", "c"}) {
    uploads.push_back(
        UploadOf(map_id, vehicle, change::yard::SubmapOf(scene, Nanoseconds(start_s))));
    start_s += 600;
  }
  return uploads;
}

std::vector<std::string> Upload(const std::string& address,
                                const std::vector<v1::SubmapUpload>& uploads) {
  return Upload(ChannelTo(address), uploads);
}

std::vector<std::string> Upload(const std::shared_ptr<grpc::Channel>& channel,
                                const std::vector<v1::SubmapUpload>& uploads) {
  grpc::ClientContext context;
  context.set_deadline(std::chrono::system_clock::now() + std::chrono::minutes(2));
  const auto stub = v1::MapService::NewStub(channel);
  const auto stream = stub->UploadSubmaps(&context);
  std::thread sender([&] {
    for (const v1::SubmapUpload& upload : uploads) {
      if (!stream->Write(upload)) return;
    }
    stream->WritesDone();
  });
  std::vector<std::string> answers;
  for (v1::SubmapReceipt receipt; stream->Read(&receipt);) answers.push_back(InWords(receipt));
  sender.join();
  if (const grpc::Status end = stream->Finish(); !end.ok()) {
    const auto code = static_cast<absl::StatusCode>(end.error_code());
    answers.push_back("error " + absl::Status(code, end.error_message()).ToString());
  }
  return answers;
}

int VoxelsOn(const std::string& address, const change::yard::Wall& wall) {
  int count = 0;
  Require(FetchAllTiles(address, FetchMapInfo(address).value(), [&](const Tile& tile) {
    for (const Voxel& voxel : tile.voxels) {
      if (wall.Holds(TileOrigin(tile.id) + voxel.mean.cast<double>())) ++count;
    }
    return absl::OkStatus();
  }));
  return count;
}

}  // namespace pilotage
