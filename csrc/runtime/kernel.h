/* A kernel is a function that is compiled once for each instruction set and field. TABLE names that build,
 * and COMPLEX chooses its field. KERNEL(name) is the function's symbol in it, and REAL_KERNEL(name) that in
 * the real build of the same set. Code outside those builds sees only the kernels' types. With this header
 * come C's basic types, and <string.h>. */
#pragma once

#include "runtime/context.h"

#define JOINED(table, name) table##_##name
#define IN_TABLE(table, name) JOINED(table, name)
#define KERNEL(name) IN_TABLE(TABLE, name)
#define REAL_KERNEL(name) IN_TABLE(REAL_TABLE, name)
