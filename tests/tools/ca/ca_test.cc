// `pilotage ca`, from outside.
#include <future>

#include <openssl/x509v3.h>

#include "service/x509.h"
#include "tests/tools/commands/program.h"
#include "tools/ca/authority.h"

namespace pilotage {
namespace {

namespace fs = std::filesystem;
using ::testing::AllOf;
using ::testing::ContainsRegex;
using ::testing::ElementsAre;
using ::testing::HasSubstr;

constexpr std::int64_t kDayS = 86400;
constexpr fs::perms kOwnerOnly = fs::perms::owner_read | fs::perms::owner_write;

class CaTest : public ProgramTest {
 protected:
  void SetUp() override {
    ASSERT_THAT(Run("ca init ca"), Exits(0));
    ASSERT_THAT(Run("ca issue ca --vehicle igv-1 --out igv-1"), Exits(0, "igv-1"));
  }

  x509::Certificate CertificateIn(const std::string& file) const {
    return std::move(x509::ParseCertificates(Contents(scratch / file)).value().front());
  }

  // By a party that has the newest list.
  absl::Status Judge(const std::string& folder, std::int64_t ahead_s = 0) const {
    TlsFiles files = TlsFiles::Read(scratch / folder).value();
    files.revocations = Contents(scratch / "ca/ca.crl");
    return Credentials::Parse(folder, files).value()->CheckOwn(std::time(nullptr) + ahead_s);
  }
};

TEST_F(CaTest, AFolderIsWholeAndItsKeyIsPrivate) {
  EXPECT_THAT(NamesIn(scratch / "igv-1"), ElementsAre("ca.crl", "ca.crt", "tls.crt", "tls.key"));
  EXPECT_THAT(NamesIn(scratch / "ca"),
              ElementsAre("FORMAT", "ca.crl", "ca.crt", "ca.key", "issued"));
  EXPECT_EQ(fs::status(scratch / "igv-1/tls.key").permissions(), kOwnerOnly);
  EXPECT_EQ(fs::status(scratch / "ca/ca.key").permissions(), kOwnerOnly);
  const Identity identity = Credentials::Read(scratch / "igv-1").value()->identity();
  EXPECT_EQ(identity.name, "igv-1");
  EXPECT_EQ(identity.role, Role::kVehicle);
}

TEST_F(CaTest, ACertificateServesOnePurposeAndOnlyItsHosts) {
  const std::string long_name = std::string(60, 'a') + ".example";
  ASSERT_THAT(
      Run("ca issue ca --server " + long_name + " 127.0.0.1,::1 --server maps --out server"),
      Exits(0));
  EXPECT_EQ(X509_get_extended_key_usage(CertificateIn("igv-1/tls.crt").get()), XKU_SSL_CLIENT);
  EXPECT_EQ(X509_get_extended_key_usage(CertificateIn("server/tls.crt").get()), XKU_SSL_SERVER);
  EXPECT_EQ(X509_check_ca(CertificateIn("igv-1/tls.crt").get()), 0);
  const auto verify = [&](const std::string& host) {
    return Credentials::Read(scratch / "igv-1")
        .value()
        ->VerifyServer(Contents(scratch / "server/tls.crt"), host, std::time(nullptr));
  };
  for (const char* host : {long_name.c_str(), "127.0.0.1", "::1", "maps"}) {
    EXPECT_THAT(verify(host), Says("OK")) << host;
  }
  EXPECT_THAT(verify("127.0.0.2"), Says("is not for 127.0.0.2"));
}

TEST_F(CaTest, ACertificateLastsFromYesterdayForItsDays) {
  ASSERT_THAT(Run("ca issue ca --operator day-shift --days 010 --out staff"), Exits(0));
  EXPECT_THAT(Judge("staff", -2 * kDayS), Says("not yet valid"));
  EXPECT_THAT(Judge("staff", -kDayS + 600), Says("OK"));
  EXPECT_THAT(Judge("staff", 10 * kDayS - 600), Says("OK"));
  EXPECT_THAT(Judge("staff", 10 * kDayS), Says("expired"));
  ASSERT_THAT(ca::Init(scratch / "old", std::time(nullptr) - (ca::kAuthorityDays - 5) * kDayS),
              Says("OK"));
  EXPECT_THAT(Run("ca issue old --vehicle late --out late"), Exits(1, "the authority's own end"));
}

TEST_F(CaTest, NothingIsOverwrittenUnasked) {
  const std::string key = Contents(scratch / "igv-1/tls.key");
  const std::string authority = Contents(scratch / "ca/ca.key");
  EXPECT_THAT(Run("ca init ca"), Exits(1, "ca: is not empty"));
  EXPECT_THAT(Run("ca issue ca --vehicle igv-1 --out igv-1"), Exits(1, "add --force"));
  EXPECT_THAT(Run("ca issue ca --vehicle igv-1 --out ca --force"), Exits(1, "authority's key"));
  EXPECT_EQ(Contents(scratch / "igv-1/tls.key"), key);
  EXPECT_EQ(Contents(scratch / "ca/ca.key"), authority);
  EXPECT_EQ(ca::List(scratch / "ca").value().size(), 1);
  fs::permissions(scratch / "igv-1/tls.key", fs::perms::all);
  EXPECT_THAT(Run("ca issue ca --vehicle igv-1 --out igv-1 --force"), Exits(0));
  EXPECT_NE(Contents(scratch / "igv-1/tls.key"), key);
  EXPECT_EQ(fs::status(scratch / "igv-1/tls.key").permissions(), kOwnerOnly);
}

TEST_F(CaTest, RevocationsAddUpByNameAndBySerial) {
  for (const char* flags : {"igv-1 --out spare", "igv-2 --out old", "igv-2 --out igv-2"}) {
    ASSERT_THAT(Run(std::string("ca issue ca --vehicle ") + flags), Exits(0));
  }
  EXPECT_THAT(Run("ca revoke ca igv-1"), Exits(0, "copy ca/ca.crl into the server's TLS folder"));
  EXPECT_THAT(Run("ca revoke ca --serial " + x509::SerialOf(*CertificateIn("old/tls.crt"))),
              Exits(0));
  EXPECT_THAT(Run("ca revoke ca igv-1"), Exits(0));
  for (const char* folder : {"igv-1", "spare", "old"}) EXPECT_THAT(Judge(folder), Says("revoked"));
  EXPECT_THAT(Judge("igv-2"), Says("OK"));
  EXPECT_THAT(Run("ca revoke ca igv-9"),
              Exits(1, "no certificate to igv-9; see `pilotage ca list`"));
  EXPECT_THAT(Run("ca list ca"), AllOf(ContainsRegex("vehicle +igv-1 +revoked"),
                                       ContainsRegex("vehicle +igv-2 +valid")));
  EXPECT_THAT(Run("ca list ca --json"),
              Exits(0, R"({"role": "vehicle", "name": "igv-2", "state": "valid", "expires_s": )"));
}

TEST_F(CaTest, RevocationsAtOnceLoseNone) {
  std::vector<std::future<absl::Status>> jobs(8);
  for (std::size_t i = 0; i < jobs.size(); ++i) {
    jobs[i] = std::async(std::launch::async, [this, name = "v" + std::to_string(i)] {
      ca::Issue(scratch / "ca", {Role::kVehicle, {name}, scratch / name}).value();
      return ca::RevokeName(scratch / "ca", name).status();
    });
  }
  for (auto& job : jobs) EXPECT_THAT(job.get(), Says("OK"));
  EXPECT_EQ(std::ranges::count(ca::List(scratch / "ca").value(), true, &ca::Issued::revoked), 8);
}

TEST_F(CaTest, AWrongCallIssuesNothing) {
  for (const char* flags :
       {"", " --vehicle a --operator b", " --vehicle a b", " --vehicle a --vehicle b",
        " --vehicle a/b", " --server maps:7400", " --server 10.0.0.256", " --server a..b",
        " --vehicle a --days 0", " --vehicle a --days 99999999999"}) {
    EXPECT_THAT(Run(std::string("ca issue ca --out new") + flags), Exits(2)) << flags;
  }
  EXPECT_THAT(Run("ca revoke ca"), Exits(2, "NAME or --serial"));
  EXPECT_THAT(Run("ca revoke ca igv-1 --serial 00"), Exits(2));
  EXPECT_THAT(Run("ca issue ca --operator igv-1 --out new"),
              Exits(1, "igv-1 has the role vehicle"));
  EXPECT_FALSE(fs::exists(scratch / "new"));
}

TEST_F(CaTest, AFolderThatIsDamagedOrNewerIsRefusedByName) {
  EXPECT_THAT(Run("ca list igv-1"), Exits(1, "igv-1: holds no authority"));
  ASSERT_THAT(Run("ca init other"), Exits(0));
  EXPECT_NE(x509::SubjectEntry(*CertificateIn("ca/ca.crt"), NID_commonName),
            x509::SubjectEntry(*CertificateIn("other/ca.crt"), NID_commonName));
  Overwrite(scratch / "ca/ca.crl", Contents(scratch / "other/ca.crl"));
  EXPECT_THAT(Run("ca revoke ca igv-1"), Exits(1, "ca/ca.crl: is not this authority's list"));
  fs::remove(scratch / "ca/ca.crl");
  EXPECT_THAT(Run("ca revoke ca igv-1"), Exits(1, "ca/ca.crl: is missing; restore it"));
  Overwrite(scratch / "ca/ca.key", "");
  EXPECT_THAT(Run("ca list ca"), Exits(1, "ca/ca.key: holds no private key"));
  Overwrite(scratch / "ca/FORMAT", "pilotage authority format 2\n");
  EXPECT_THAT(Run("ca list ca"), AllOf(Exits(1, "format 2 is newer"), HasSubstr("upgrade")));
}

}  // namespace
}  // namespace pilotage
