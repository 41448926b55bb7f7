/* How many threads are worth running just now.
 *
 * A parallel region ends only when all its threads have come. One that shares its core with another busy
 * thread comes a time slice late, which is longer than most calls take. NumPy's idle threads are such
 * neighbours: they spin for tens of milliseconds after each product. So a team takes only the cores that are
 * free. All state belongs to the calling thread. */
#pragma once

/* At least 1, for a caller whose team has so many threads. */
int hsvd_free_cores(int team);

/* The caller has worked in a parallel region, and then or before that has waited for the others. In seconds.
 */
void hsvd_note_region(double worked, double waited);

/* The first is called by one worker of a new team. Its leader passes the result to the second. */
long hsvd_own_clock(void);
void hsvd_watch_worker(long clock);
