/* The spare blocks lie in one list, oldest first. No thread ever waits for it, so a fork can do no harm. */
#include "runtime/block_cache.h"

#include <stdbool.h>
#include <stdlib.h>

#include "runtime/arena.h"

/* malloc keeps smaller blocks by itself. Those of a call of order 1024 just fit the total. */
#define LEAST_BYTES ((size_t)1 << 16)
#define MOST_BYTES ((size_t)48 << 20)
#define MOST_BLOCKS 48

/* A block goes back to the thread that had it, in whose cache it may still be. */
typedef struct {
    size_t bytes;
    const void *owner;
} header;

static _Thread_local char this_thread;
static header *cache[MOST_BLOCKS];
static size_t count, total;
static bool in_use;

static bool got_list(void) { return !HSVD_CHECKED && !__atomic_test_and_set(&in_use, __ATOMIC_ACQUIRE); }
static void leave_list(void) { __atomic_clear(&in_use, __ATOMIC_RELEASE); }

static header *remove_spare(size_t index) {
    header *block = cache[index];
    memmove(cache + index, cache + index + 1, (--count - index) * sizeof *cache);
    total -= block->bytes;
    return block;
}

/* The latest that wastes at most a quarter. */
static header *fitting_spare(size_t bytes) {
    if (bytes < LEAST_BYTES || !got_list())
        return NULL;
    header *found = NULL;
    for (size_t i = count; i-- > 0 && !found;)
        if (cache[i]->owner == &this_thread && cache[i]->bytes >= bytes &&
            cache[i]->bytes - bytes <= bytes / 4)
            found = remove_spare(i);
    leave_list();
    return found;
}

static header *new_block(size_t bytes) {
    header *block = malloc(sizeof *block + bytes);
    if (!block && got_list()) {
        while (count > 0)
            free(remove_spare(0));
        leave_list();
        block = malloc(sizeof *block + bytes);
    }
    if (block)
        *block = (header){bytes, &this_thread};
    return block;
}

void *hsvd_malloc(size_t bytes) {
    header *block = fitting_spare(bytes);
    block = block ? block : new_block(bytes);
    return block ? block + 1 : NULL;
}

void hsvd_free(void *data) {
    header *block = (header *)data - 1;
    if (block->bytes < LEAST_BYTES || block->bytes > MOST_BYTES / 4 || !got_list()) {
        free(block);
        return;
    }
    while (count == MOST_BLOCKS || total + block->bytes > MOST_BYTES)
        free(remove_spare(0));
    cache[count++] = block;
    total += block->bytes;
    leave_list();
}
