/* What a kernel runs in: the memory, the threads and the attention that the caller lends. The core owns no
 * pool and knows no Python.
 *
 * Work is counted in multiply-adds, or in the time of so many. If memory runs out or the caller wants to
 * stop, the work is abandoned: control jumps back to hsvd_run, and the arenas are emptied. So a kernel must
 * hold nothing else. */
#pragma once

#include <stdbool.h>

#include "runtime/arena.h"

/* A parallel region costs a few microseconds, in which a thread does about this much. */
#define HSVD_LEAST_SHARED_WORK 1e5

/* To wake the threads takes about 0.1 ms. That pays for one region of so much work, or for a call with the
 * second. In a shorter call, moving the data between cores would also take much of the gain. */
#define HSVD_LEAST_LONE_REGION 5e6
#define HSVD_LEAST_SHARED_CALL 2.5e7

/* The time of one update of an entry in double-double, in multiply-adds. */
#define HSVD_TWOFOLD_WORK 16

/* The work between two polls: 50 ms at the most. */
#define HSVD_TURN 4e8

typedef struct {
    double fraction, cycle, off_norm;
} hsvd_progress;

typedef struct {
    /* As malloc and free. Any thread may call them. */
    void *(*allocate)(size_t bytes);
    void (*deallocate)(void *);

    /* The first gets threads ready for one region, and counts them. The second calls `worker` with each
     * number below `count`, and with 0 on the calling thread. */
    int (*start_threads)(int most);
    void (*on_threads)(void (*worker)(void *, int), void *, int count);
    int most_threads;
    bool in_series; /* of many entries, which keep the threads awake */

    /* Only the calling thread polls. The work goes on while the answer is 0. */
    int (*poll)(void *caller, hsvd_progress);
    void *caller;
    bool watched; /* the caller wants to hear of each cycle */
} hsvd_loan;

typedef enum { HSVD_FINISHED, HSVD_OUT_OF_MEMORY, HSVD_STOPPED } hsvd_status;

struct hsvd_context {
    const hsvd_loan *loan;
    bool leads; /* it is outside any parallel region, so it may poll and share */
    int thread;
    int nesting; /* of shared tasks around the code in hand */
    void *escape;

    double expected, spent, next_poll; /* work: the first is that of the whole call, if it is known */
    hsvd_progress progress;
    double stage_start, stage_end, task_end; /* fractions */
    double spent_before_stage, work_of_stage;

    /* Two stacks. A function gives back its scratch, and leaves what it has kept to its caller. */
    hsvd_arena scratch, kept;
};

/* One of some independent tasks. Both arenas get back what it has taken. */
typedef void (*hsvd_task)(void *job, ptrdiff_t index, hsvd_context *);

/* Part `index` of a loop that is cut in `count`. No result may depend on `count`. */
typedef void (*hsvd_part)(void *job, ptrdiff_t index, ptrdiff_t count);

/* The rows from `first` up to `last`. */
typedef void (*hsvd_band)(void *job, ptrdiff_t first, ptrdiff_t last);

/* The rows of a band: whole vectors, and whole cache lines of any array of doubles that has one for each row.
 */
#define HSVD_BAND 32

/* The small slices of a stack that make one task. They fill the lanes several times. */
#define HSVD_CHUNK 32

/* The entry from outside: hsvd_all in a new context. */
hsvd_status hsvd_run(const hsvd_loan *, hsvd_task, void *job, ptrdiff_t count, double work);

_Noreturn void hsvd_abandon(hsvd_context *, hsvd_status);

/* The threads that pay for so much work. */
int hsvd_threads_for(const hsvd_context *, double work);

/* Runs short tasks, with so much work in all, on those threads. */
void hsvd_share(hsvd_context *, hsvd_task, void *job, ptrdiff_t count, double work);

/* The same for tasks of any length. Long ones take turns, and each shares its own work. */
void hsvd_each(hsvd_context *, hsvd_task, void *job, ptrdiff_t count, double work);

/* The same for tasks that make up the rest of the progress bar. In the second, they always take turns. */
void hsvd_all(hsvd_context *, hsvd_task, void *job, ptrdiff_t count, double work);
void hsvd_one_by_one(hsvd_context *, hsvd_task, void *job, ptrdiff_t count, double work);

/* Whether the code in hand has the caller to itself. That does not depend on the number of threads. */
static inline bool hsvd_is_alone(const hsvd_context *context) { return context->leads && !context->nesting; }

/* The next stage has about so much work, and takes this share of what is left of the progress bar. This and
 * the next do nothing in a shared task. */
void hsvd_expect(hsvd_context *, double share, double work);

/* An iteration has come so far. */
void hsvd_report(hsvd_context *, double cycle, double off_norm);

void hsvd_poll(hsvd_context *);
void hsvd_in_many_bands(hsvd_context *, hsvd_band, void *job, ptrdiff_t rows, double work);
void hsvd_in_large_parts(hsvd_context *, hsvd_part, void *job, double work);

/* Every long loop that is not shared counts its work here. */
static inline void hsvd_spend(hsvd_context *context, double work) {
    context->spent += work;
    if (context->spent >= context->next_poll)
        hsvd_poll(context);
}

/* A pass over so many rows, which needs no memory. Bands start on multiples of HSVD_BAND, and no result may
 * depend on which. */
static inline void hsvd_in_bands(hsvd_context *context, hsvd_band band, void *job, ptrdiff_t rows,
                                 double work) {
    if (work >= HSVD_LEAST_SHARED_WORK) {
        hsvd_in_many_bands(context, band, job, rows, work);
        return;
    }
    band(job, 0, rows);
    hsvd_spend(context, work);
}

/* Gives each thread one part of a loop. It is the same part each time, whose data are still in its cache. */
static inline void hsvd_in_parts(hsvd_context *context, hsvd_part part, void *job, double work) {
    if (work >= HSVD_LEAST_SHARED_WORK) {
        hsvd_in_large_parts(context, part, job, work);
        return;
    }
    part(job, 0, 1);
    hsvd_spend(context, work);
}
