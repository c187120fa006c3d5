#include "tools/picture/canvas.h"

#include <algorithm>
#include <cmath>
#include <string>

#include <absl/strings/str_cat.h>
#include <png.h>

#include "storage/atomic_file.h"
#include "tools/picture/font.h"

namespace pilotage {
namespace {

// The first of `count` pixels whose centre is at or past `coordinate`.
int PixelFrom(double coordinate, int count) {
  return static_cast<int>(std::ceil(std::fmin(std::fmax(coordinate - 0.5, 0), count)));
}

}  // namespace

Colour Mix(Colour from, Colour to, double share) {
  const auto mix = [&](std::uint8_t a, std::uint8_t b) {
    return static_cast<std::uint8_t>(std::lround(a + (b - a) * std::clamp(share, 0.0, 1.0)));
  };
  return {mix(from.red, to.red), mix(from.green, to.green), mix(from.blue, to.blue)};
}

Canvas::Canvas(int width, int height)
    : width_(width), height_(height), pixels_(width * height, kWhite) {}

void Canvas::Fill(const Eigen::AlignedBox2d& box, Colour colour) {
  for (int y = PixelFrom(box.min().y(), height_); y < PixelFrom(box.max().y(), height_); ++y) {
    for (int x = PixelFrom(box.min().x(), width_); x < PixelFrom(box.max().x(), width_); ++x) {
      pixels_[x + y * width_] = colour;
    }
  }
}

void Canvas::Line(const Eigen::Vector2d& from, const Eigen::Vector2d& to, double width_px,
                  Colour colour) {
  const Eigen::Vector2d step = to - from;
  if (!std::isfinite(step.squaredNorm())) return;
  const double reach = (width_px + 1) / 2;
  const auto x_at = [&](double y, double when_level) {
    const double share = step.y() == 0 ? when_level : (y - from.y()) / step.y();
    return from.x() + std::clamp(share, 0.0, 1.0) * step.x();
  };
  const int end_y = PixelFrom(std::max(from.y(), to.y()) + reach, height_);
  for (int y = PixelFrom(std::min(from.y(), to.y()) - reach, height_); y < end_y; ++y) {
    const double a = x_at(y + 0.5 - reach, 0);
    const double b = x_at(y + 0.5 + reach, 1);
    const int end_x = PixelFrom(std::max(a, b) + reach, width_);
    for (int x = PixelFrom(std::min(a, b) - reach, width_); x < end_x; ++x) {
      const Eigen::Vector2d offset = Eigen::Vector2d(x + 0.5, y + 0.5) - from;
      const double along = offset.dot(step) / std::max(step.squaredNorm(), 1e-12);
      Blend(x, y, colour, reach - (offset - std::clamp(along, 0.0, 1.0) * step).norm());
    }
  }
}

int Canvas::Text(const Eigen::Vector2d& at, std::string_view text, const TextStyle& style) {
  const Lettering lettering = Letter(text, style.size_px);
  const int x = PixelFrom(at.x(), width_);
  const int y = PixelFrom(at.y(), height_);
  for (const Lettering::Pixel& pixel : lettering.pixels) {
    const int along = pixel.x - static_cast<int>(style.anchor * lettering.width);
    Blend(x + (style.upward ? pixel.y : along), y + (style.upward ? -along : pixel.y), style.colour,
          pixel.coverage / 255.0);
  }
  return lettering.width;
}

absl::Status Canvas::WritePng(const std::filesystem::path& path) const {
  static_assert(sizeof(Colour) == 3);
  png_image image{};
  image.version = PNG_IMAGE_VERSION;
  image.width = width_;
  image.height = height_;
  image.format = PNG_FORMAT_RGB;
  png_alloc_size_t size = PNG_IMAGE_PNG_SIZE_MAX(image);
  std::string bytes(size, '\0');
  if (png_image_write_to_memory(&image, bytes.data(), &size, 0, pixels_.data(), 0, nullptr) == 0) {
    return absl::InternalError(absl::StrCat(path.string(), ": cannot encode: ", image.message));
  }
  bytes.resize(size);
  return WriteFileAtomically(path, bytes);
}

void Canvas::Blend(int x, int y, Colour colour, double coverage) {
  if (x < 0 || x >= width_ || y < 0 || y >= height_ || !(coverage > 0)) return;
  Colour& pixel = pixels_[x + y * width_];
  pixel = Mix(pixel, colour, coverage);
}

}  // namespace pilotage
