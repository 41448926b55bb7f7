/* The one scheduler: it deals tasks to the caller's threads, polls between them, and unwinds on failure. */
#define _DEFAULT_SOURCE
#include "runtime/context.h"

#include <math.h>
#include <setjmp.h>
#include <stdlib.h>

#include "runtime/arithmetic.h"

/* On macOS the plain pair would save the signal mask, by a system call. */
#if defined(_WIN32)
#define sigjmp_buf jmp_buf
#define sigsetjmp(buffer, save_mask) setjmp(buffer)
#define siglongjmp longjmp
#endif

/* Nobody polls during a shared task, so none may be longer. */
#define LONGEST_SHARED_TASK (2 * HSVD_TURN)

/* Each thread claims tasks so many times or more, so that uneven ones even out. */
#define CLAIMS 64

/* A band of short rows grows until it is worth a claim. */
#define LEAST_WORK_OF_BAND 2e4

typedef struct {
    hsvd_task task;
    void *job;
    ptrdiff_t count;
    double work;
} tasks;

typedef struct {
    sigjmp_buf buffer;
    volatile hsvd_status status;
} escape;

_Noreturn void hsvd_abandon(hsvd_context *context, hsvd_status status) {
    escape *e = context->escape;
    e->status = status;
    siglongjmp(e->buffer, 1);
}

/* The reserves are left as they are: clearing them would cost more than a small matrix does. */
static void start_context(hsvd_context *context, const hsvd_loan *loan, bool leads, int thread) {
    memset(context, 0, offsetof(hsvd_context, scratch));
    context->loan = loan;
    context->leads = leads;
    context->thread = thread;
    context->next_poll = leads ? HSVD_TURN : INFINITY;
    context->progress.off_norm = context->task_end = context->work_of_stage = 1;
    hsvd_arena *arenas[] = {&context->scratch, &context->kept};
    for (int i = 0; i < 2; i++) {
        arenas[i]->context = context;
        arenas[i]->latest = NULL;
        arenas[i]->used = 0;
    }
}

/* Calls `body` in a new context, so that it can be abandoned. The context's reserves are too large for the
 * stack of a small thread. */
static __attribute__((noinline)) hsvd_status guarded(void (*body)(void *, hsvd_context *), void *data,
                                                     const hsvd_loan *loan, bool leads, int thread) {
    char *const memory = malloc(sizeof(hsvd_context) + _Alignof(hsvd_context));
    if (!memory)
        return HSVD_OUT_OF_MEMORY;
    hsvd_context *const context = (hsvd_context *)(memory + -(uintptr_t)memory % _Alignof(hsvd_context));
    escape e;
    e.status = HSVD_FINISHED;
    start_context(context, loan, leads, thread);
    context->escape = &e;
    if (sigsetjmp(e.buffer, 0) == 0)
        body(data, context);
    hsvd_deallocate(&context->scratch, NULL);
    hsvd_deallocate(&context->kept, NULL);
    free(memory);
    return e.status;
}

static void run_task(const tasks *t, ptrdiff_t index, hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    HSVD_SCOPE(&context->kept);
    t->task(t->job, index, context);
}

/* ---- Progress ---- */

/* A stage is at 0.9 after its expected work, and never quite ends. */
static void update_fraction(hsvd_context *c) {
    const double done = (c->spent - c->spent_before_stage) / c->work_of_stage;
    const double within = done <= 1 ? 0.9 * done : 1 - 0.1 / done;
    c->progress.fraction = c->stage_start + within * (c->stage_end - c->stage_start);
}

void hsvd_expect(hsvd_context *c, double share, double work) {
    if (!hsvd_is_alone(c))
        return;
    update_fraction(c);
    c->stage_start = c->progress.fraction;
    c->stage_end = c->stage_start + share * (c->task_end - c->stage_start);
    c->spent_before_stage = c->spent;
    c->work_of_stage = work + 1;
    c->expected = work > c->expected ? work : c->expected;
    c->progress.cycle = 0;
    c->progress.off_norm = 1;
}

static bool caller_goes_on(hsvd_context *c) {
    c->next_poll = c->spent + HSVD_TURN;
    update_fraction(c);
    return c->loan->poll(c->loan->caller, c->progress) == 0;
}

void hsvd_poll(hsvd_context *context) {
    if (context->leads && !caller_goes_on(context))
        hsvd_abandon(context, HSVD_STOPPED);
}

void hsvd_report(hsvd_context *context, double cycle, double off_norm) {
    if (!hsvd_is_alone(context))
        return;
    context->progress.cycle = cycle;
    context->progress.off_norm = off_norm;
    if (context->loan->watched && context->spent >= HSVD_LEAST_SHARED_WORK)
        hsvd_poll(context);
}

/* ---- Threads ---- */

typedef struct {
    tasks t;
    hsvd_context *leader;
    ptrdiff_t claim; /* the tasks that a thread takes at once */
    _Alignas(8 * HSVD_LINE) ptrdiff_t next;
    hsvd_status status;
} region;

/* A thread's first claim goes by its number. The calling thread keeps the leader's accounts. */
static void claim_tasks(void *data, hsvd_context *context) {
    region *r = data;
    const double spent_before = context->thread == 0 ? r->leader->spent : 0;
    for (ptrdiff_t first = context->thread * r->claim; first < r->t.count;
         first = __atomic_fetch_add(&r->next, r->claim, __ATOMIC_RELAXED)) {
        for (ptrdiff_t index = first; index < first + r->claim && index < r->t.count; index++) {
            if (__atomic_load_n(&r->status, __ATOMIC_RELAXED) != HSVD_FINISHED)
                return;
            run_task(&r->t, index, context);
            if (context->thread != 0)
                continue;
            r->leader->spent = spent_before + r->t.work * (double)(index + 1) / (double)r->t.count;
            if (r->leader->spent >= r->leader->next_poll && !caller_goes_on(r->leader))
                hsvd_abandon(context, HSVD_STOPPED);
        }
    }
}

static void work_in_region(void *data, int thread) {
    region *r = data;
    const hsvd_status status = guarded(claim_tasks, r, r->leader->loan, false, thread);
    if (status != HSVD_FINISHED)
        __atomic_store_n(&r->status, status, __ATOMIC_RELAXED);
}

int hsvd_threads_for(const hsvd_context *context, double work) {
    if (!context->leads || !(work >= HSVD_LEAST_SHARED_WORK))
        return 1;
    if (work < HSVD_LEAST_LONE_REGION && fmax(context->expected, context->spent) < HSVD_LEAST_SHARED_CALL)
        return 1;
    return context->loan->start_threads(context->loan->most_threads);
}

/* A task that has counted less than its share of the work is charged the rest. */
static void run_in_turn(const tasks *t, ptrdiff_t index, hsvd_context *context) {
    const double due = context->spent + t->work / (double)t->count;
    run_task(t, index, context);
    hsvd_spend(context, due > context->spent ? due - context->spent : 0);
}

void hsvd_share(hsvd_context *context, hsvd_task task, void *job, ptrdiff_t count, double work) {
    const tasks t = {task, job, count, work};
    const int threads = count > 1 ? hsvd_threads_for(context, work) : 1;
    if (threads == 1) { /* even a parallel region of one thread costs a system call */
        context->nesting++;
        for (ptrdiff_t index = 0; index < count; index++)
            run_in_turn(&t, index, context);
        context->nesting--;
        return;
    }
    const double due = context->spent + work;
    const ptrdiff_t claim = 1 + count / (CLAIMS * threads);
    region r = {t, context, claim, threads * claim, HSVD_FINISHED};
    context->loan->on_threads(work_in_region, &r, threads); /* a smaller team would end the idle threads */
    if (r.status != HSVD_FINISHED)
        hsvd_abandon(context, r.status);
    hsvd_spend(context, due - context->spent);
}

static bool are_long(ptrdiff_t count, double work) { return work > LONGEST_SHARED_TASK * (double)count; }

/* A last round that would leave half the threads idle takes turns, if its tasks can share their own work. */
static void share_by_rounds(hsvd_context *context, const tasks *t) {
    const double each = t->work / (double)t->count;
    const int threads = each >= HSVD_LEAST_LONE_REGION ? hsvd_threads_for(context, t->work) : 1;
    const ptrdiff_t shared = t->count - (t->count % threads <= threads / 2 ? t->count % threads : 0);
    hsvd_share(context, t->task, t->job, shared, each * (double)shared);
    context->nesting++;
    for (ptrdiff_t index = shared; index < t->count; index++)
        run_in_turn(t, index, context);
    context->nesting--;
}

void hsvd_each(hsvd_context *context, hsvd_task task, void *job, ptrdiff_t count, double work) {
    const tasks t = {task, job, count, work};
    if (are_long(count, work))
        for (ptrdiff_t index = 0; index < count; index++)
            run_task(&t, index, context);
    else if (count > 0)
        share_by_rounds(context, &t);
}

typedef struct {
    hsvd_band band;
    void *job;
    ptrdiff_t rows, height;
} bands;

static void run_band(void *data, ptrdiff_t index, hsvd_context *context) {
    (void)context;
    const bands *b = data;
    const ptrdiff_t first = index * b->height;
    b->band(b->job, first, first + b->height < b->rows ? first + b->height : b->rows);
}

void hsvd_in_many_bands(hsvd_context *context, hsvd_band band, void *job, ptrdiff_t rows, double work) {
    const ptrdiff_t height =
        HSVD_BAND * (1 + (ptrdiff_t)((double)rows / work * LEAST_WORK_OF_BAND) / HSVD_BAND);
    hsvd_share(context, run_band, &(bands){band, job, rows, height}, (rows + height - 1) / height, work);
}

typedef struct {
    hsvd_part part;
    void *job;
    ptrdiff_t count;
} parts;

static void run_part(void *data, int thread) {
    const parts *p = data;
    p->part(p->job, thread, p->count);
}

void hsvd_in_large_parts(hsvd_context *context, hsvd_part part, void *job, double work) {
    const int threads = hsvd_threads_for(context, work);
    if (threads == 1)
        part(job, 0, 1);
    else
        context->loan->on_threads(run_part, &(parts){part, job, threads}, threads);
    hsvd_spend(context, work);
}

/* ---- The entry ---- */

void hsvd_one_by_one(hsvd_context *context, hsvd_task task, void *job, ptrdiff_t count, double work) {
    const double start = context->progress.fraction, end = context->task_end,
                 width = (end - start) / (double)count;
    for (ptrdiff_t index = 0; index < count; index++) {
        context->stage_start = context->stage_end = start + width * (double)index;
        context->task_end = context->stage_start + width;
        hsvd_expect(context, 1, work / (double)count);
        run_in_turn(&(tasks){task, job, count, work}, index, context);
    }
    context->task_end = end;
}

void hsvd_all(hsvd_context *context, hsvd_task task, void *job, ptrdiff_t count, double work) {
    if (hsvd_is_alone(context) && (count == 1 || are_long(count, work))) {
        hsvd_one_by_one(context, task, job, count, work);
        return;
    }
    hsvd_expect(context, 1, work);
    hsvd_each(context, task, job, count, work);
}

static void run_all(void *data, hsvd_context *context) {
    const tasks *t = data;
    context->expected = context->loan->in_series ? INFINITY : t->work;
    hsvd_all(context, t->task, t->job, t->count, t->work);
}

hsvd_status hsvd_run(const hsvd_loan *loan, hsvd_task task, void *job, ptrdiff_t count, double work) {
    const hsvd_mode mode = hsvd_standard_mode();
    const hsvd_status status = guarded(run_all, &(tasks){task, job, count, work}, loan, true, 0);
    hsvd_restore_mode(mode);
    return status;
}
