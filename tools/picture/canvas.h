// A picture to draw on with anti-aliased lines and text, and to save as PNG.
#pragma once

#include <cstdint>
#include <filesystem>
#include <string_view>
#include <vector>

#include <Eigen/Geometry>
#include <absl/status/status.h>

namespace pilotage {

struct Colour {
  std::uint8_t red = 0;
  std::uint8_t green = 0;
  std::uint8_t blue = 0;

  friend bool operator==(const Colour&, const Colour&) = default;
};

inline constexpr Colour kWhite = {255, 255, 255};
inline constexpr Colour kInk = {36, 41, 47};
inline constexpr Colour kGrey = {140, 148, 158};
// These stay distinct to the colour-blind.
inline constexpr Colour kBlue = {0, 114, 178};
inline constexpr Colour kOrange = {226, 110, 0};
inline constexpr Colour kGreen = {0, 158, 115};

// From `from` at a share of 0 to `to` at 1.
Colour Mix(Colour from, Colour to, double share);

struct TextStyle {
  int size_px = 14;
  Colour colour = kInk;
  double anchor = 0;    // the point given is the text's start at 0, and its end at 1
  bool upward = false;  // reads from bottom to top
};

// Coordinates are pixels from the top left corner. What is outside or not finite is left out.
class Canvas {
 public:
  Canvas(int width, int height);

  Colour At(int x, int y) const { return pixels_[x + y * width_]; }

  // Fills the pixels whose centres lie in the box.
  void Fill(const Eigen::AlignedBox2d& box, Colour colour);
  // With round ends, so a line without length is a disc.
  void Line(const Eigen::Vector2d& from, const Eigen::Vector2d& to, double width_px, Colour colour);
  // `at` is on the baseline. Returns the text's length in pixels.
  int Text(const Eigen::Vector2d& at, std::string_view text, const TextStyle& style = {});

  // The file appears whole or not at all.
  absl::Status WritePng(const std::filesystem::path& path) const;

 private:
  void Blend(int x, int y, Colour colour, double coverage);

  int width_;
  int height_;
  std::vector<Colour> pixels_;
};

}  // namespace pilotage
