// What a server with mutual TLS refuses, and what its callers refuse of it.
#include <future>

#include <absl/strings/escaping.h>
#include <absl/strings/str_cat.h>
#include <grpcpp/create_channel.h>
#include <grpcpp/generic/generic_stub.h>
#include <grpcpp/security/server_credentials.h>
#include <grpcpp/server.h>
#include <grpcpp/server_builder.h>

#include "pilotage/v1/admin_service.grpc.pb.h"
#include "proto/area.h"
#include "service/x509.h"
#include "tests/server/secure_server.h"

namespace pilotage {
namespace {

using ::testing::AllOf;
using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::IsEmpty;
using ::testing::Not;
using ::testing::StartsWith;
using Channel = std::shared_ptr<grpc::Channel>;

constexpr const char* kToken = "0123456789abcdef-token";

std::string InWords(const grpc::Status& end) {
  return absl::Status(static_cast<absl::StatusCode>(end.error_code()), end.error_message())
      .ToString();
}

struct Context : grpc::ClientContext {
  Context() { set_deadline(std::chrono::system_clock::now() + std::chrono::minutes(1)); }
};

// With an empty request, whatever the kind of call.
std::string Call(const Channel& channel, const std::string& method) {
  const grpc::Slice nothing(std::string(""));
  const grpc::ByteBuffer request(&nothing, 1);
  grpc::ByteBuffer answer;
  Context context;
  const auto end = std::make_shared<std::promise<grpc::Status>>();
  grpc::GenericStub(channel).UnaryCall(&context, method, {}, &request, &answer,
                                       [end](const grpc::Status& how) { end->set_value(how); });
  return InWords(end->get_future().get());
}

std::string GetMap(const Channel& channel) {
  return Call(channel, "/pilotage.v1.MapService/GetMap");
}

std::vector<std::string> MethodsOf(const std::string& service) {
  const auto& described =
      *google::protobuf::DescriptorPool::generated_pool()->FindServiceByName(service);
  std::vector<std::string> methods(described.method_count());
  for (int i = 0; i < described.method_count(); ++i) {
    methods[i] = absl::StrCat("/", service, "/", described.method(i)->name());
  }
  return methods;
}

// A stream that stays open between requests.
template <typename Request, typename Answer, auto Open>
class Dialogue {
 public:
  explicit Dialogue(const Channel& channel)
      : stub_(v1::MapService::NewStub(channel)), stream_(((*stub_).*Open)(&context_)) {}

  // "OK" if it is answered, or else how the stream ended.
  std::string Send(const Request& request) {
    Answer answer;
    return stream_->Write(request) && stream_->Read(&answer) ? "OK" : InWords(stream_->Finish());
  }

 private:
  Context context_;
  std::unique_ptr<v1::MapService::Stub> stub_;
  std::unique_ptr<grpc::ClientReaderWriter<Request, Answer>> stream_;
};
using Poses = Dialogue<v1::PoseReport, v1::PoseAcknowledgement, &v1::MapService::Stub::ReportPoses>;
using Uploads = Dialogue<v1::SubmapUpload, v1::SubmapReceipt, &v1::MapService::Stub::UploadSubmaps>;

class Watch {
 public:
  explicit Watch(const Channel& channel)
      : stub_(v1::MapService::NewStub(channel)), stream_(stub_->WatchTiles(&context_, {})) {}

  // "OK" for an update, or else how the stream ended.
  std::string Next() {
    v1::MapUpdate update;
    return stream_->Read(&update) ? "OK" : InWords(stream_->Finish());
  }
  void Cancel() { context_.TryCancel(); }

 private:
  Context context_;
  std::unique_ptr<v1::MapService::Stub> stub_;
  std::unique_ptr<grpc::ClientReader<v1::MapUpdate>> stream_;
};

class SecurityTest : public SecureServerTest {
 protected:
  // Plain gRPC, which unlike our own callers does not judge its own certificate first.
  Channel As(const std::string& folder, const std::string& authority = "ca") const {
    grpc::ChannelArguments arguments;
    arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
    arguments.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);
    return grpc::CreateCustomChannel(
        address,
        grpc::SslCredentials(
            {Text(authority + "/ca.crt"), Text(folder + "/tls.key"), Text(folder + "/tls.crt")}),
        arguments);
  }

  v1::SubmapUpload LiveUpload(const std::string& vehicle, double age_s = 60) const {
    v1::SubmapUpload upload =
        UploadOf(map_id, vehicle, change::yard::SubmapOf({}, Nanoseconds(now_s - age_s)));
    upload.set_replay(false);
    return upload;
  }

  // How the stream of one tile ends.
  std::string FetchTile(const Channel& channel) const {
    v1::StreamTilesRequest request;
    request.set_map_id(map_id);
    request.add_tiles();
    Context context;
    const auto stub = v1::MapService::NewStub(channel);
    const auto stream = stub->StreamTiles(&context, request);
    for (v1::TileUpdate update; stream->Read(&update);) EXPECT_NE(update.encoded(), "");
    return InWords(stream->Finish());
  }

  std::string ListVehicles(const std::string& flags) const {
    return Run("vehicles list --server " + address + flags);
  }
};

TEST_F(SecurityTest, AVehicleAndAnOperatorDoTheirWork) {
  const Channel vehicle = As("igv-1");
  EXPECT_EQ(GetMap(vehicle), "OK");
  EXPECT_EQ(FetchTile(vehicle), "OK");
  EXPECT_EQ(Watch(vehicle).Next(), "OK");
  EXPECT_EQ(Poses(vehicle).Send(SoundReport("igv-1")), "OK");
  EXPECT_THAT(Upload(vehicle, {LiveUpload("igv-1")}), ElementsAre("counted"));
  EXPECT_THAT(ListVehicles(" --tls day-shift"), Exits(0, "igv-1"));
  EXPECT_THAT(Run("map export --out yard.pcd --tls igv-1 --server " + address), Exits(0));
}

TEST_F(SecurityTest, NoCertificateIsRefused) {
  EXPECT_THAT(GetMap(As("nobody")), StartsWith("UNAVAILABLE"));
}

TEST_F(SecurityTest, PlaintextToATlsPortIsRefused) {
  EXPECT_THAT(GetMap(ChannelTo(address)), StartsWith("UNAVAILABLE"));
  EXPECT_THAT(ListVehicles(""), Exits(1, "if it has TLS, give"));
}

TEST_F(SecurityTest, ACallerWithTlsRefusesAPlaintextServer) {
  options.tls.clear();
  Restart();
  EXPECT_THAT(ListVehicles(" --tls day-shift"), Exits(1, "it has no TLS"));
}

TEST_F(SecurityTest, ACertificateOfAnotherAuthorityIsRefusedByEitherEnd) {
  ASSERT_THAT(ca::Init(scratch / "other"), Says("OK"));
  Issue("stranger", Role::kOperator, "day-shift", "other");
  EXPECT_THAT(GetMap(As("stranger")), StartsWith("UNAVAILABLE"));
  EXPECT_THAT(ListVehicles(" --tls stranger"), Exits(1, "from an authority in stranger/ca.crt"));
  Put("stranger/ca.crt", Text("other/ca.crt") + Text("ca/ca.crt"));
  EXPECT_THAT(ListVehicles(" --tls stranger"), Exits(1, "trusts the authority of our certificate"));
}

TEST_F(SecurityTest, AnExpiredCertificateIsRefused) {
  issued_s -= 31 * change::kDayS;
  Issue("old", Role::kOperator, "old");
  EXPECT_THAT(GetMap(As("old")), StartsWith("UNAVAILABLE"));
  EXPECT_THAT(ListVehicles(" --tls old"),
              AllOf(Exits(1, "old/tls.crt: the certificate of old expired on"),
                    HasSubstr("check the clock, or issue a new one")));
}

TEST_F(SecurityTest, ExpiryEndsStreamsThatAreOpen) {
  Issue("igv-1", Role::kVehicle, "igv-1", "ca", 1);
  const Channel vehicle = As("igv-1");
  Poses poses(vehicle);
  Watch watch(vehicle);
  ASSERT_EQ(poses.Send(SoundReport("igv-1")), "OK");
  ASSERT_EQ(watch.Next(), "OK");
  now_s += change::kDayS;
  const auto expired = StartsWith("UNAUTHENTICATED: the certificate of igv-1 expired on");
  EXPECT_THAT(poses.Send(SoundReport("igv-1")), expired);
  EXPECT_THAT(GetMap(vehicle), expired);
  Upload(As("day-shift"), PassesOf(map_id, {.new_wall = true}));
  ASSERT_GT(server->map().version, 1);
  EXPECT_THAT(watch.Next(), expired);
}

TEST_F(SecurityTest, RevokingEndsOpenStreamsAndEveryNewCallWithoutARestart) {
  const Channel vehicle = As("igv-1");
  Poses poses(vehicle);
  Uploads uploads(vehicle);
  Watch watch(vehicle);
  Poses others(As("igv-2"));
  ASSERT_EQ(poses.Send(SoundReport("igv-1")), "OK");
  ASSERT_EQ(uploads.Send(LiveUpload("igv-1")), "OK");
  ASSERT_EQ(watch.Next(), "OK");
  ASSERT_EQ(others.Send(SoundReport("igv-2")), "OK");
  Revoke("igv-1");
  const auto revoked = StartsWith("UNAUTHENTICATED: the certificate of igv-1 is revoked");
  EXPECT_THAT(poses.Send(SoundReport("igv-1")), revoked);
  EXPECT_THAT(uploads.Send(LiveUpload("igv-1", 30)), revoked);
  EXPECT_THAT(watch.Next(), revoked);
  for (const std::string& method : MethodsOf(v1::MapService::service_full_name())) {
    EXPECT_THAT(Call(vehicle, method), revoked) << method;
    EXPECT_THAT(Call(As("igv-1"), method), revoked) << method;
  }
  EXPECT_EQ(others.Send(SoundReport("igv-2")), "OK");
  EXPECT_EQ(Admin().ListVehicles().value().vehicles(0).accepted(), 1);
  EXPECT_THAT(Metrics(), Not(HasSubstr("calls_refused_total{cause=\"certificate\"} 0")));
  Restart();
  EXPECT_THAT(GetMap(As("igv-1")), revoked);
}

TEST_F(SecurityTest, ARevokedOperatorCannotCallNorFinishAResurvey) {
  const Channel channel = As("day-shift");
  const auto stub = v1::AdminService::NewStub(channel);
  Context context;
  v1::MapVersion version;
  const auto stream = stub->Resurvey(&context, &version);
  v1::ResurveyPart part;
  *part.mutable_area() = AreaMessage({Eigen::Vector2d(0, 0), Eigen::Vector2d(32, 32)});
  part.set_encoded(EncodeTile(PillarTile({0, 0})).value());
  ASSERT_TRUE(stream->Write(part));
  Revoke("day-shift");
  part.Clear();
  part.set_last(true);
  stream->WriteLast(part, {});
  EXPECT_THAT(InWords(stream->Finish()), HasSubstr("day-shift is revoked"));
  EXPECT_EQ(server->map().version, 1);
  for (const std::string& method : MethodsOf(v1::AdminService::service_full_name())) {
    EXPECT_THAT(Call(channel, method), StartsWith("UNAUTHENTICATED")) << method;
  }
  EXPECT_THAT(ListVehicles(" --tls day-shift"),
              Exits(1, "day-shift is revoked; ask for a new one"));
}

TEST_F(SecurityTest, AServersCertificateMakesNoCalls) {
  EXPECT_THAT(GetMap(As("server")), StartsWith("UNAVAILABLE"));
  EXPECT_THAT(ListVehicles(" --tls server"), Exits(1, "server/tls.crt: is a server's"));
}

TEST_F(SecurityTest, ASubjectThatNamesNoOneVehicleOrOperatorIsRefused) {
  // As other software than `pilotage ca` may issue.
  const auto call_as = [&](const std::vector<std::pair<int, std::string>>& entries) {
    const x509::Owned<X509_NAME, X509_NAME_free> subject(X509_NAME_new());
    for (const auto& [nid, text] : entries) {
      X509_NAME_add_entry_by_NID(subject.get(), nid, MBSTRING_UTF8,
                                 reinterpret_cast<const unsigned char*>(text.c_str()), -1, -1, 0);
    }
    const auto chain = x509::ParseCertificates(Text("igv-1/tls.crt")).value();
    X509_set_subject_name(chain[0].get(), subject.get());
    X509_sign(chain[0].get(), x509::ParseKey(Text("ca/ca.key")).value().get(), EVP_sha256());
    Put("igv-1/tls.crt", x509::ToPem(*chain[0]));
    return GetMap(As("igv-1"));
  };
  constexpr int kRole = NID_organizationalUnitName;
  constexpr int kName = NID_commonName;
  EXPECT_EQ(call_as({{kRole, "vehicle"}, {kName, "igv-9"}}), "OK");
  EXPECT_THAT(call_as({{kName, "igv-9"}}), HasSubstr("has no role"));
  EXPECT_THAT(call_as({{kRole, "vehicle"}, {kRole, "operator"}, {kName, "a"}}),
              HasSubstr("has no role"));
  EXPECT_THAT(call_as({{kRole, "vehicle"}, {kName, "two words"}}), HasSubstr("needs one CN"));
  EXPECT_THAT(call_as({{kRole, "vehicle"}, {kName, "a"}, {kName, "b"}}), HasSubstr("needs one CN"));
  EXPECT_THAT(call_as({{kRole, "server"}, {kName, "maps"}}),
              StartsWith("PERMISSION_DENIED: a server's"));
}

TEST_F(SecurityTest, AServerDoesNotStartOnACertificateThatCallersWouldRefuse) {
  server.reset();
  options.tls = scratch / "igv-1";
  EXPECT_THAT(MapServer::Start(options).status(), Says("is for the role vehicle; issue one with"));
  options.tls = scratch / "server";
  now_s += 30 * change::kDayS;
  EXPECT_THAT(MapServer::Start(options).status(), Says("expired on"));
}

TEST_F(SecurityTest, ACallerRefusesAServerThatShowsAVehiclesCertificate) {
  grpc::SslServerCredentialsOptions shown;
  shown.pem_key_cert_pairs = {{Text("igv-2/tls.key"), Text("igv-2/tls.crt")}};
  v1::MapService::Service service;
  int port = 0;
  const auto posing = grpc::ServerBuilder()
                          .AddListeningPort("127.0.0.1:0", grpc::SslServerCredentials(shown), &port)
                          .RegisterService(&service)
                          .BuildAndStart();
  address = absl::StrCat("127.0.0.1:", port);
  EXPECT_THAT(ListVehicles(" --tls day-shift"), Exits(1, "is not a server's"));
  // Where the key's usage does not tell, as with another authority, the role does.
  const auto own = Credentials::Read(scratch / "igv-1").value();
  EXPECT_THAT(own->VerifyServer(Text("server/tls.crt"), "127.0.0.1", issued_s), Says("OK"));
  EXPECT_THAT(own->VerifyServer(Text("igv-2/tls.crt"), "127.0.0.1", issued_s),
              Says("is not a server's"));
}

TEST_F(SecurityTest, ACallerRefusesAServerOfAnotherName) {
  Issue("server", Role::kServer, "localhost");
  Restart();
  EXPECT_THAT(ListVehicles(" --tls day-shift"),
              Exits(1, "is not for 127.0.0.1; call it by a name"));
  address = "localhost" + address.substr(address.find(':'));
  EXPECT_THAT(ListVehicles(" --tls day-shift"), Exits(0));
}

TEST_F(SecurityTest, ACallerRefusesARevokedServer) {
  ASSERT_THAT(ca::RevokeName(scratch / "ca", "127.0.0.1").status(), Says("OK"));
  Put("day-shift/ca.crl", Text("ca/ca.crl"));
  EXPECT_THAT(ListVehicles(" --tls day-shift"), Exits(1, "the certificate of server is revoked"));
}

TEST_F(SecurityTest, AVehicleCannotSpeakAsAnother) {
  Poses poses(As("igv-1"));
  ASSERT_EQ(poses.Send(SoundReport("igv-1")), "OK");
  EXPECT_THAT(poses.Send(SoundReport("igv-2")),
              StartsWith("PERMISSION_DENIED: vehicle igv-1 may not speak as another"));
  v1::PoseReport replayed = SoundReport("igv-2");
  replayed.set_replay(true);
  EXPECT_THAT(Poses(As("igv-1")).Send(replayed), StartsWith("PERMISSION_DENIED"));
  EXPECT_THAT(Upload(As("igv-1"), {LiveUpload("igv-2")}),
              ElementsAre(StartsWith("refused identity: vehicle igv-1")));
  EXPECT_THAT(Metrics(),
              AllOf(Not(HasSubstr("igv-2")), HasSubstr("calls_refused_total{cause=\"identity\"} 3"),
                    HasSubstr("submaps_refused_total{cause=\"identity\"} 1"),
                    HasSubstr("pilotage_journal_entries 0")));
  EXPECT_TRUE(Logs("refused a call: vehicle igv-1"));
}

TEST_F(SecurityTest, OnlyAnOperatorUploadsAReplayAndNeverSpeaksLive) {
  v1::SubmapUpload replayed = LiveUpload("igv-1");
  replayed.set_replay(true);
  EXPECT_THAT(Upload(As("igv-1"), {replayed}), ElementsAre(StartsWith("refused replay")));
  EXPECT_THAT(
      Upload(As("day-shift"), {LiveUpload("igv-1"), LiveUpload("day-shift"), replayed}),
      ElementsAre(StartsWith("refused identity"), StartsWith("refused identity"), "counted"));
  v1::PoseReport report = SoundReport("igv-1");
  EXPECT_THAT(Poses(As("day-shift")).Send(report), HasSubstr("only in a replay"));
  report.set_replay(true);
  EXPECT_EQ(Poses(As("day-shift")).Send(report), "OK");
}

TEST_F(SecurityTest, AVehicleMayMakeNoAdminCallEvenFromLoopback) {
  const std::vector<std::string> methods = MethodsOf(v1::AdminService::service_full_name());
  ASSERT_GE(methods.size(), 15);
  const Channel vehicle = As("igv-1");
  for (const std::string& method : methods) {
    EXPECT_THAT(Call(vehicle, method), StartsWith("PERMISSION_DENIED: only operators")) << method;
  }
  EXPECT_THAT(Metrics(),
              HasSubstr(absl::StrCat("calls_refused_total{cause=\"role\"} ", methods.size())));
  EXPECT_THAT(ListVehicles(" --tls igv-1"),
              Exits(1, "igv-1 is a vehicle; use an operator's certificate"));
  EXPECT_THAT(Admin().ListOrders(0).value().orders(), IsEmpty());
}

TEST_F(SecurityTest, OpenCallsAreLimitedOverAllOfAVehiclesConnections) {
  options.limits.open_calls = 2;
  Restart();
  Watch first(As("igv-1"));
  Watch second(As("igv-1"));
  ASSERT_EQ(first.Next(), "OK");
  ASSERT_EQ(second.Next(), "OK");
  const Channel third = As("igv-1");
  EXPECT_THAT(GetMap(third),
              StartsWith("RESOURCE_EXHAUSTED: vehicle igv-1 is past its limit of 2 open"));
  EXPECT_EQ(GetMap(As("igv-2")), "OK");
  first.Cancel();
  EXPECT_TRUE(Eventually([&] { return GetMap(third) == "OK"; }));
}

TEST_F(SecurityTest, RequestsAreLimitedAfterABurstAndOperatorsAreNot) {
  options.limits.requests_per_second = 1;
  Restart();
  const Channel vehicle = As("igv-1");
  const Channel staff = As("day-shift");
  for (int i = 0; i < 10; ++i) ASSERT_EQ(GetMap(vehicle), "OK");
  Poses poses(vehicle);
  for (int i = 0; i < 9; ++i) ASSERT_EQ(poses.Send(SoundReport("igv-1")), "OK");
  EXPECT_THAT(poses.Send(SoundReport("igv-1")), HasSubstr("limit of 1 requests a second"));
  EXPECT_THAT(GetMap(As("igv-1")), StartsWith("RESOURCE_EXHAUSTED"));
  EXPECT_EQ(GetMap(As("igv-2")), "OK");
  for (int i = 0; i < 25; ++i) ASSERT_EQ(GetMap(staff), "OK");
  now_s += 1;
  EXPECT_EQ(GetMap(vehicle), "OK");
  EXPECT_THAT(Metrics(), HasSubstr("calls_refused_total{cause=\"limit\"} 2"));
}

TEST_F(SecurityTest, AnUploadPastTheLimitIsPutOffAndLaterCounted) {
  options.limits.upload_kb_per_second = 1;
  Restart();
  std::vector<v1::SubmapUpload> uploads;
  for (std::size_t bytes = 0; bytes < 20'000; bytes += uploads.back().ByteSizeLong()) {
    uploads.push_back(LiveUpload("igv-1", 60 + static_cast<double>(bytes)));
  }
  ASSERT_THAT(Upload(As("igv-1"), uploads), ::testing::Each("counted"));
  const v1::SubmapUpload next = LiveUpload("igv-1", 30);
  EXPECT_THAT(Upload(As("igv-1"), {next}),
              ElementsAre(AllOf(HasSubstr("RESOURCE_EXHAUSTED"), HasSubstr("1 kB a second up"))));
  EXPECT_THAT(Upload(As("igv-2"), {LiveUpload("igv-2")}), ElementsAre("counted"));
  now_s += 3600;
  EXPECT_THAT(Upload(As("igv-1"), {next}), ElementsAre("counted"));
}

TEST_F(SecurityTest, DownloadsAreLimited) {
  options.limits.download_kb_per_second = 1;
  Restart();
  const Channel vehicle = As("igv-1");
  std::string end = FetchTile(vehicle);
  ASSERT_EQ(end, "OK");
  for (int i = 0; i < 200 && end == "OK"; ++i) end = FetchTile(vehicle);
  const auto limited = AllOf(StartsWith("RESOURCE_EXHAUSTED"), HasSubstr("1 kB a second down"));
  EXPECT_THAT(end, limited);
  EXPECT_THAT(GetMap(vehicle), limited);
  EXPECT_THAT(Watch(vehicle).Next(), limited);
  EXPECT_EQ(Poses(vehicle).Send(SoundReport("igv-1")), "OK");
  EXPECT_EQ(FetchTile(As("igv-2")), "OK");
  now_s += 3600;
  EXPECT_EQ(FetchTile(vehicle), "OK");
}

TEST_F(SecurityTest, TheServersCertificateIsRenewedUnderOpenStreams) {
  Poses poses(As("igv-1"));
  ASSERT_EQ(poses.Send(SoundReport("igv-1")), "OK");
  ASSERT_THAT(ca::RevokeName(scratch / "ca", "127.0.0.1").status(), Says("OK"));
  Put("day-shift/ca.crl", Text("ca/ca.crl"));
  ASSERT_THAT(Admin().ListVehicles().status(), Says("revoked"));
  const ca::Issued renewed = Issue("server", Role::kServer, "127.0.0.1", "ca", 90);
  EXPECT_TRUE(Eventually([&] { return Admin().ListVehicles().ok(); }));
  EXPECT_EQ(poses.Send(SoundReport("igv-1")), "OK");
  ASSERT_TRUE(TakesTheFiles());
  const std::string metrics = Metrics();
  const std::string name = "\npilotage_certificate_expiry_timestamp_seconds ";
  EXPECT_EQ(std::stod(metrics.substr(metrics.find(name) + name.size())),
            renewed.identity.expires_s);
}

TEST_F(SecurityTest, AVehiclesNewCertificateOutlivesTheRevocationOfItsOldOne) {
  const ca::Issued old = Issue("old", Role::kVehicle, "igv-3");
  Issue("igv-3", Role::kVehicle, "igv-3");
  EXPECT_EQ(Poses(As("old")).Send(SoundReport("igv-3")), "OK");
  ASSERT_THAT(ca::RevokeSerial(scratch / "ca", old.serial).status(), Says("OK"));
  Put("server/ca.crl", Text("ca/ca.crl"));
  ASSERT_TRUE(TakesTheFiles());
  EXPECT_THAT(GetMap(As("old")), HasSubstr("revoked"));
  EXPECT_EQ(Poses(As("igv-3")).Send(SoundReport("igv-3")), "OK");
}

TEST_F(SecurityTest, TheAuthorityIsReplacedWithoutARestart) {
  ASSERT_THAT(ca::Init(scratch / "next"), Says("OK"));
  Issue("igv-2", Role::kVehicle, "igv-2", "next");
  Poses old(As("igv-1"));
  Put("server/ca.crt", Text("ca/ca.crt") + Text("next/ca.crt"));
  ASSERT_TRUE(TakesTheFiles());
  Put("server/ca.crl", Text("ca/ca.crl") + Text("next/ca.crl"));
  ASSERT_TRUE(TakesTheFiles());
  Poses renewed(As("igv-2"));
  EXPECT_EQ(renewed.Send(SoundReport("igv-2")), "OK");
  EXPECT_EQ(old.Send(SoundReport("igv-1")), "OK");

  Issue("server", Role::kServer, "127.0.0.1", "next");
  EXPECT_TRUE(Eventually([&] { return GetMap(As("igv-2", "next")) == "OK"; }));
  EXPECT_EQ(renewed.Send(SoundReport("igv-2")), "OK");
  EXPECT_THAT(old.Send(SoundReport("igv-1")), HasSubstr("igv-1 is not trusted"));
  EXPECT_THAT(GetMap(As("igv-1", "next")), StartsWith("UNAVAILABLE"));
}

TEST_F(SecurityTest, FilesThatAreHalfCopiedOrWrongLeaveTheEarlierOnesInUse) {
  Revoke("igv-2");
  ASSERT_THAT(ca::Init(scratch / "other"), Says("OK"));
  Issue("renewed", Role::kServer, "127.0.0.1");
  const std::vector<std::array<std::string, 3>> faults = {
      {"server/tls.crt", Text("renewed/tls.crt"), "tls.key: is not the key of tls.crt"},
      {"server/tls.crt", Text("renewed/tls.crt").substr(0, 200), "damaged certificate"},
      {"server/ca.crl", "", "holds no revocation list"},
      {"server/ca.crl", Text("other/ca.crl"), "is not signed by an authority"}};
  for (const auto& [file, text, warning] : faults) {
    const std::string sound = Text(file);
    Put(file, text);
    EXPECT_TRUE(Logs(warning)) << warning;
    EXPECT_EQ(GetMap(As("igv-1")), "OK");
    EXPECT_THAT(GetMap(As("igv-2")), HasSubstr("revoked"));
    Put(file, sound);
  }
  std::filesystem::remove(scratch / "server/ca.crl");
  EXPECT_TRUE(Logs("would undo every revocation; the earlier files stay in use"));
  EXPECT_THAT(GetMap(As("igv-2")), HasSubstr("revoked"));
  EXPECT_THAT(Metrics(), HasSubstr("pilotage_tls_files_refused 1"));
}

TEST_F(SecurityTest, AnExpiredCertificateOrAVehiclesDoesNotReplaceTheServers) {
  Issue("server", Role::kVehicle, "igv-3");
  EXPECT_TRUE(Logs("is for the role vehicle"));
  EXPECT_EQ(GetMap(As("igv-1")), "OK");
  issued_s -= 31 * change::kDayS;
  Issue("server", Role::kServer, "127.0.0.1");
  EXPECT_TRUE(Logs("issue a new one; the earlier files stay in use"));
  EXPECT_EQ(GetMap(As("igv-1")), "OK");
}

// Check() binds nothing.
TEST_F(SecurityTest, OffLoopbackEachPortNeedsItsProtectionOrInsecure) {
  Put("token", kToken);
  const auto check = [&](const char* listen, const char* http, bool tls, bool token,
                         bool insecure) {
    MapServerOptions tried = options;
    tried.listen = listen;
    tried.http = http;
    if (!tls) tried.tls.clear();
    if (token) tried.http_token_file = scratch / "token";
    tried.insecure = insecure;
    return MapServer::Check(tried);
  };
  for (const char* open : {"0.0.0.0:0", "[::]:0"}) {
    const char* local = "127.0.0.1:0";
    EXPECT_THAT(check(open, local, false, true, false), Says("give --tls, or add --insecure"));
    EXPECT_THAT(check(open, local, true, false, false), Says("OK"));
    EXPECT_THAT(check(local, open, true, false, false), Says("--tls and --http-token-file"));
    EXPECT_THAT(check(local, open, false, true, false), Says("--tls and --http-token-file"));
    EXPECT_THAT(check(open, open, true, true, false), Says("OK"));
    EXPECT_THAT(check(open, open, false, false, true), Says("OK"));
  }
}

class HttpsTest : public SecurityTest {
 protected:
  void SetUp() override {
    SecurityTest::SetUp();
    Put("token", absl::StrCat(kToken, "\r\n"));
    options.http_token_file = scratch / "token";
    Restart();
  }

  std::string Page(const std::string& path, const std::string& authorization = "",
                   const std::string& authority = "ca") const {
    return GetSecurely(server->http_address(), path, scratch / authority / "ca.crt", authorization);
  }

  const std::string bearer = absl::StrCat("Bearer ", kToken);
};

TEST_F(HttpsTest, AllButTheHealthRoutesNeedTheToken) {
  EXPECT_EQ(Page("/healthz"), "200 ok\n");
  EXPECT_EQ(Page("/readyz"), "200 ready\n");
  const auto basic = [](const std::string& pair) { return "Basic " + absl::Base64Escape(pair); };
  for (const char* path : {"/", "/metrics"}) {
    EXPECT_THAT(Page(path, bearer), StartsWith("200"));
    EXPECT_THAT(Page(path, basic(absl::StrCat("anyone:", kToken))), StartsWith("200"));
    for (const std::string& wrong :
         {std::string(), std::string("Bearer"), std::string(kToken), bearer + "x",
          bearer.substr(0, bearer.size() - 1), basic(absl::StrCat(kToken, ":")), basic(kToken)}) {
      EXPECT_THAT(Page(path, wrong), StartsWith("401 give the token")) << wrong;
    }
  }
  EXPECT_THAT(Page("/healthz/../metrics"), StartsWith("401"));
  EXPECT_EQ(Get(server->http_address(), "/healthz"), "no answer");
}

TEST_F(HttpsTest, TheTokenAndTheCertificateChangeWithoutARestart) {
  Put("token", "another-token-of-some-length");
  EXPECT_THAT(Page("/", bearer), StartsWith("401"));
  EXPECT_THAT(Page("/", "Bearer another-token-of-some-length"), StartsWith("200"));
  ASSERT_THAT(ca::Init(scratch / "next"), Says("OK"));
  EXPECT_EQ(Page("/healthz", "", "next"), "no answer");
  Issue("server", Role::kServer, "127.0.0.1", "next");
  EXPECT_TRUE(Eventually([&] { return Page("/healthz", "", "next") == "200 ok\n"; }));
}

TEST_F(HttpsTest, ATokenThatIsEmptyOrShortOpensNothing) {
  for (const std::string token : {"", "short"}) {
    Put("token", token);
    EXPECT_THAT(Page("/", "Bearer " + token), StartsWith("503"));
    EXPECT_THAT(Page("/healthz"), StartsWith("200"));
    EXPECT_THAT(MapServer::Check(options), Says("token: a token is one line of 16 to 512"));
  }
}

}  // namespace
}  // namespace pilotage
