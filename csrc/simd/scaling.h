/* Exact scaling of many numbers by one power of two, which may itself be beyond the range of a double. */
#pragma once

#include "simd/num.h"

typedef struct {
    vec first, second;
} scaling;

/* For whole |e| <= 2000. The larger factor goes last, so that a result that underflows is rounded once. */
INLINE scaling scaling_by(vec e) {
    const vec most = vmin(vmax(e, splat(-1000)), splat(1000));
    return (scaling){scale_by(splat(1), e - most), scale_by(splat(1), most)};
}

INLINE num scaled(num z, scaling by) { return nscale(by.second, nscale(by.first, z)); }
