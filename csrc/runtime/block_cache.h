/* malloc and free, with a few large blocks kept for the next request.
 *
 * The system hands out fresh memory a page at a time, and takes it back by interrupting every other thread of
 * the process. At order 256 that would take a third of a call on two threads. */
#pragma once

#include <stddef.h>

void *hsvd_malloc(size_t bytes);
void hsvd_free(void *);
