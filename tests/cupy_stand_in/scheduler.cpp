// Runs the threads of a launch one at a time. Where they wait for one another, each has a stack of its own.
// A warp runs on until its next barrier before another starts, so a barrier that is missing shows.
#define _XOPEN_SOURCE 700
#include <setjmp.h>
#include <stdlib.h>
#include <ucontext.h>

#define SCHEDULER
#include "cuda_on_host.h"

enum State { SHUFFLING, AT_BARRIER, DONE };
enum Fault { NO_FAULT, DIVERGED, TOO_MANY_THREADS };
const int WARP = 32, MOST_THREADS = 1024, STACK_BYTES = 1 << 17;

static void (*kernel)(Place*, char*);
static char* arguments;
static Place now;
static jmp_buf scheduler, threads[MOST_THREADS];
static State state;
static int running, started;
static double offered[WARP], taken[WARP];

static void wait(State reached) {
    state = reached;
    if (!_setjmp(threads[running])) _longjmp(scheduler, 1);
}

static void barrier() { wait(AT_BARRIER); }

static double shuffle(double value, int lane_mask) {
    offered[running % WARP] = value;
    wait(SHUFFLING);
    return taken[running % WARP ^ lane_mask];
}

static void thread_main() {
    for (;;) {
        wait(DONE);
        kernel(&now, arguments);
    }
}

// Only the first entry needs a context: switching with those costs a system call.
static void start(int thread) {
    static ucontext_t context;
    getcontext(&context);
    context.uc_stack.ss_sp = malloc(STACK_BYTES);
    context.uc_stack.ss_size = STACK_BYTES;
    makecontext(&context, thread_main, 0);
    running = thread;
    if (!_setjmp(scheduler)) setcontext(&context);
}

static Triple position(unsigned number, Triple size) {
    return {number % size.x, number / size.x % size.y, number / size.x / size.y};
}

static State resume(int thread) {
    running = thread;
    now.thread = position(thread, now.block_size);
    if (!_setjmp(scheduler)) _longjmp(threads[thread], 1);
    return state;
}

// The n-th of `count` to run, in an order that changes with `turn`.
static unsigned in_turn(unsigned n, unsigned count, unsigned turn) {
    return ((turn % 2 ? count - 1 - n : n) + turn / 2) % count;
}

// SHUFFLING stands for lanes that went different ways.
static State run_warp(int warp) {
    for (;;) {
        const State first = resume(warp * WARP);
        for (int lane = 1; lane < WARP; ++lane)
            if (resume(warp * WARP + lane) != first) return SHUFFLING;
        if (first != SHUFFLING) return first;
        for (int lane = 0; lane < WARP; ++lane) taken[lane] = offered[lane];
    }
}

static bool run_waiting_threads(int count, unsigned turn) {
    if (count % WARP) return false;
    while (started < count) start(started++);
    for (;;) {
        const State first = run_warp(in_turn(0, count / WARP, turn));
        for (int n = 1; n < count / WARP; ++n)
            if (run_warp(in_turn(n, count / WARP, turn)) != first) return false;
        if (first != AT_BARRIER) return first == DONE;
    }
}

extern "C" int run_grid(void (*entry)(Place*, char*), char* packed, Triple* sizes, int bound, int waits, int turn) {
    kernel = entry;
    arguments = packed;
    now = {{}, {}, sizes[1], sizes[0], barrier, shuffle};
    const int blocks = sizes[0].x * sizes[0].y * sizes[0].z, count = sizes[1].x * sizes[1].y * sizes[1].z;
    if (count > bound) return TOO_MANY_THREADS;
    for (int b = 0; b < blocks; ++b) {
        now.block = position(in_turn(b, blocks, turn), now.grid_size);
        if (waits && !run_waiting_threads(count, turn)) {
            started = 0;  // the threads are stuck in mid-kernel
            return DIVERGED;
        }
        for (int n = 0; n < count && !waits; ++n) {
            now.thread = position(turn % 2 ? count - 1 - n : n, now.block_size);
            kernel(&now, arguments);
        }
    }
    return NO_FAULT;
}
