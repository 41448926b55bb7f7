/* Checks the kernels that need no Python to drive them, on each set that the processor can run: the 2×2
 * HSVD, the route with and without lanes, Bunch-Parlett, and the Cholesky update. Each must give back its
 * input. */
#include <complex.h>
#include <stdio.h>
#include <stdlib.h>

#include "table/kernels.h"

enum { COUNT = 11, MOST = 24, DOUBLES = 2 * COUNT * MOST * MOST };

static double g[DOUBLES], u[DOUBLES], vinv[DOUBLES], s[DOUBLES], j[MOST];
static int parts, passed, failed;

static int one_thread(int most) { return most; }

static int go_on(void *caller, hsvd_progress progress) {
    (void)caller;
    (void)progress;
    return 0;
}

static void run(hsvd_task task, void *job) {
    const hsvd_loan loan = {malloc, free, one_thread, .most_threads = 1, .poll = go_on};
    failed += hsvd_run(&loan, task, job, 1, 0) != HSVD_FINISHED;
}

static double complex at(const double *a, int i) { return parts == 2 ? a[2 * i] + I * a[2 * i + 1] : a[i]; }

static void judge(const char *what, double error) {
    const bool good = error < 1e-12;
    passed += good;
    failed += !good;
    if (!good)
        printf("%s, with %d parts to a number: error %g\n", what, parts, error);
}

/* The mean errors in G = U Σ V⁻¹ and in U* U = I, summed over the stack. */
static void judge_hsvd(const char *what, int m, int n) {
    const int k = m < n ? m : n;
    double error = 0;
    for (int b = 0; b < COUNT; b++)
        for (int row = 0; row < m; row++)
            for (int column = 0; column < n; column++) {
                double complex residual = -at(g, (b * m + row) * n + column), dot = -(row == column);
                for (int i = 0; i < k; i++)
                    residual +=
                        at(u, (b * m + row) * k + i) * s[b * k + i] * at(vinv, (b * k + i) * n + column);
                for (int i = 0; i < m && row < k && column < k; i++)
                    dot += conj(at(u, (b * m + i) * k + row)) * at(u, (b * m + i) * k + column);
                error += (cabs(residual) + (row < k && column < k ? cabs(dot) : 0)) / (m * n);
            }
    judge(what, error);
}

static void check_route(const hsvd_kernels *k, int m, int n, bool batched) {
    int64_t signs[COUNT * MOST];
    hsvd_record records[COUNT] = {0};
    hsvd_thresholds thresholds = hsvd_default_thresholds();
    thresholds.batch_entries = batched ? PTRDIFF_MAX : 0;
    const hsvd_request request = {&thresholds, HSVD_GIVEN, .left = true, .right = true};
    run(k->solve_stack, &(hsvd_stack){COUNT, m, n, g, j, 0, request, .u = u, .s = s, .vinv = vinv,
                                      .signs = signs, .records = records});
    judge_hsvd(batched ? "Jacobi batched the lanes" : "Jacobi along the rows", m, n);
}

static void check_bunch_parlett(const hsvd_kernels *k) {
    double factor[2 * MOST * MOST], signs[MOST], condition, error = 0;
    int64_t order[MOST];
    run(k->bunch_parlett, &(hsvd_hermitian_stack){MOST, g, NULL, factor, signs, &condition, order});
    for (int row = 0; row < MOST; row++)
        for (int column = 0; column < MOST; column++) {
            double complex residual = -(at(g, row * MOST + column) + conj(at(g, column * MOST + row))) / 2;
            for (int i = 0; i < MOST; i++)
                residual += at(factor, row * MOST + i) * signs[i] * conj(at(factor, column * MOST + i));
            error += cabs(residual);
        }
    judge("Bunch-Parlett", error);
}

/* The lower triangle of each slice is L, and X is the front of `g`, with a - column that a + column repeats.
 */
static void check_cholesky(const hsvd_kernels *k, int n) {
    double x[2 * 2 * MOST], error = 0;
    for (int i = 0; i < 2 * n * parts; i++)
        x[i] = g[i / (2 * parts) * parts + i % parts];
    uint8_t solved[COUNT];
    const hsvd_cholesky first = {.n = n, .k = 2, .a = g, .x = x, .j = j, .tolerance = 1e-13, .out = u};
    run(k->cholesky, &(hsvd_cholesky_stack){first, COUNT, .a_step = n * n * parts, .solved = solved});
    for (int row = 0; row < COUNT * n; row++)
        for (int other = row / n * n; other <= row; other++) {
            double complex residual = !solved[row / n];
            for (int i = 0; i <= other % n; i++)
                residual += at(u, row * n + i) * conj(at(u, other * n + i)) -
                            at(g, row * n + i) * conj(at(g, other * n + i));
            error += cabs(residual) / n;
        }
    judge("the Cholesky update", error);
}

int main(void) {
    for (int i = 0; i < DOUBLES; i++)
        g[i] = rand() / (RAND_MAX + 1.0) - 0.5;
    memset(g + 3 * MOST * MOST, 0, 4 * MOST * sizeof *g); /* zero rows, which take a slice to the reduction */
    for (int i = 0; i < MOST; i++)
        j[i] = i % 2 ? -1 : 1;

    const hsvd_kernel_set *set;
    for (int index = 0; (set = hsvd_runnable_set(index)); index++)
        for (parts = 1; parts <= 2; parts++) {
            const hsvd_kernels *k = parts == 2 ? set->complex_field : set->real_field;
            uint8_t defined[COUNT];
            k->batch_2x2(&(hsvd_batch2){g, j, 0, 1, u, s, vinv, defined}, 0, COUNT);
            judge_hsvd("the 2×2 HSVD", 2, 2);
            for (int batched = 0; batched <= 1; batched++) {
                check_route(k, MOST, MOST, batched);
                check_route(k, 6, 19, batched);
                check_route(k, 19, 6, batched);
            }
            check_bunch_parlett(k);
            check_cholesky(k, 5);
            check_cholesky(k, MOST);
        }
    printf("%d passed, %d failed\n", passed, failed);
    return failed > 0;
}
