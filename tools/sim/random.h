// Seeded random numbers (SplitMix64). The standard distributions differ between libraries.
#pragma once

#include <cmath>
#include <cstdint>
#include <numbers>
#include <string_view>

#include <Eigen/Core>

namespace pilotage::sim {

class Random {
 public:
  explicit Random(std::uint64_t seed) : state_(seed) {}

  // An independent stream, so that changing one part of a scenario leaves the others as they were.
  Random Fork(std::string_view purpose, std::int64_t index = 0) const {
    Random fork = *this;
    for (const char letter : purpose) fork.state_ = fork.Bits() ^ static_cast<std::uint8_t>(letter);
    fork.state_ = fork.Bits() ^ static_cast<std::uint64_t>(index);
    return Random(fork.Bits());
  }

  // The first pass keeps this stream.
  Random OnPass(int pass) const { return pass == 0 ? *this : Fork("pass", pass); }

  double Uniform(double low = 0, double high = 1) {
    return low + (high - low) * static_cast<double>(Bits() >> 11) * 0x1p-53;
  }
  bool Chance(double probability) { return Uniform() < probability; }

  double Normal(double sigma) {
    const double radius = std::sqrt(-2 * std::log(1 - Uniform()));
    return sigma * radius * std::cos(Uniform(0, 2 * std::numbers::pi));
  }
  // Braces fix the order of the draws.
  Eigen::Vector3d Normal3(double sigma) { return {Normal(sigma), Normal(sigma), Normal(sigma)}; }

  // For noise on each point: the sum of four uniform draws, nearly normal out to 3.4 sigma.
  float QuickNormal(float sigma) {
    const std::uint64_t bits = Bits();
    const auto sum = static_cast<std::int32_t>((bits & 0xffff) + (bits >> 16 & 0xffff) +
                                               (bits >> 32 & 0xffff) + (bits >> 48));
    return static_cast<float>(sum - 2 * 0xffff) * (sigma * std::numbers::sqrt3_v<float> / 0x10000);
  }

  // A step of a length between the two, in any direction.
  Eigen::Vector2d Step(double shortest_m, double longest_m) {
    const double angle = Uniform(0, 2 * std::numbers::pi);
    return Uniform(shortest_m, longest_m) * Eigen::Vector2d(std::cos(angle), std::sin(angle));
  }

 private:
  std::uint64_t Bits() {
    std::uint64_t bits = state_ += 0x9e3779b97f4a7c15;
    bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9;
    bits = (bits ^ bits >> 27) * 0x94d049bb133111eb;
    return bits ^ bits >> 31;
  }

  std::uint64_t state_;
};

}  // namespace pilotage::sim
