/* The dispatch table of one instruction set and one field. */
#include "simd/vec.h"
#include "table/kernels.h"

#define ENTRY(name) KERNEL(name),
const hsvd_kernels TABLE = {LANES, HSVD_EACH_KERNEL(ENTRY)};
