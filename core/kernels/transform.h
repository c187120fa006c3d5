// One rigid motion for many points.
#pragma once

#include "core/kernels/block.h"

namespace pilotage::kernels {

// `to` may be `from`.
void TransformPoints(const Transform& transform, const Vectors& from, std::size_t count,
                     const MutableVectors& to);

}  // namespace pilotage::kernels
