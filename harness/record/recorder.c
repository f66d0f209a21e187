/* Starts the program, then sweeps the rings until it and its descendants have ended.
 *
 * The program never makes a system call to wake faultline, which naps instead: briefly while notes
 * are flowing, and longer while they are not. */
#include "harness/record/recorder.h"

#include "harness/cli/cli.h"
#include "harness/record/collector.h"
#include "harness/record/launch.h"
#include "workloads/record/channel.h"

#include <sys/resource.h>
#include <sys/wait.h>

#define SHORTEST_NAP_NS 200000L /* in which the busiest program fills about half a ring */
#define LONGEST_NAP_NS  4000000L
#define LINGER_NOTICE   G_USEC_PER_SEC

typedef struct session {
    const fl_record_options *options;
    fl_collector *collector; /* NULL after a failure, which leaves the program to run on */
    pid_t child;
    sigset_t signals;      /* blocked, and taken while napping */
    gint64 child_ended_at; /* 0 until it has */
    bool is_interrupted;   /* there is no more waiting for descendants */
    bool has_said_why;
} session;

static void choose_signals(session *self)
{
    static const int taken[] = {SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2, SIGPIPE};
    sigemptyset(&self->signals);
    for (size_t i = 0; self->options->forwards_signals && i < G_N_ELEMENTS(taken); i++)
        sigaddset(&self->signals, taken[i]);
}

static void nap(session *self, long nanoseconds)
{
    siginfo_t signal;
    if (sigtimedwait(&self->signals, &signal, &(struct timespec){0, nanoseconds}) < 0 ||
        signal.si_signo == SIGPIPE) /* our own, from a write that fails */
        return;
    if (self->child_ended_at)
        self->is_interrupted = true;
    else if (signal.si_code != SI_KERNEL) /* the terminal signals the program by itself */
        kill(self->child, signal.si_signo);
}

static bool has_exited(pid_t child)
{
    siginfo_t status = {0};
    return waitid(P_PID, (id_t)child, &status, WEXITED | WNOHANG | WNOWAIT) != 0 || status.si_pid;
}

/* Call it after a sweep that began once the child had ended. */
static bool is_over(session *self)
{
    if (!self->collector || self->is_interrupted || fl_collector_is_idle(self->collector))
        return true;
    if (!self->has_said_why && g_get_monotonic_time() - self->child_ended_at > LINGER_NOTICE) {
        fl_say("%s has ended; waiting for the processes that it started (Ctrl-C stops recording)",
               self->options->command[0]);
        self->has_said_why = true;
    }
    return false;
}

static void follow(session *self, GError **error)
{
    for (long interval = SHORTEST_NAP_NS;;) {
        if (!self->child_ended_at && has_exited(self->child))
            self->child_ended_at = g_get_monotonic_time();
        size_t notes = 0;
        if (self->collector && !fl_collector_sweep(self->collector, &notes, error))
            g_clear_pointer(&self->collector, fl_collector_free);
        if (self->child_ended_at && is_over(self))
            return;
        const bool is_slack = notes < FL_RING_NOTES / 8;
        interval = is_slack ? MIN(2 * interval, LONGEST_NAP_NS) : SHORTEST_NAP_NS;
        nap(self, notes < FL_RING_NOTES / 2 ? interval : 0);
    }
}

static fl_recording *run(session *self, fl_launch *launch, const sigset_t *mask, GError **error)
{
    if (!fl_launch_start(launch, self->options, fl_collector_path(self->collector), mask,
                         &self->child, error))
        return NULL;
    follow(self, error);
    fl_recording *recording = self->collector ? fl_collector_finish(self->collector, error) : NULL;
    int status = 0;
    struct rusage usage = {0};
    wait4(self->child, &status, 0, &usage);
    if (recording) {
        recording->wait_status = status;
        recording->resident_bytes = (uint64_t)usage.ru_maxrss * 1024;
    }
    return recording;
}

fl_recording *fl_record(const fl_record_options *options, GError **error)
{
    g_assert(options->command[0] && options->window <= FL_MAX_WINDOW);
    g_auto(fl_launch) launch = {0};
    if (!fl_launch_prepare(&launch, options, error))
        return NULL;
    session self = {
        .options = options,
        .collector = fl_collector_new(options, g_environ_getenv(launch.envp, "LD_PRELOAD"), error),
    };
    if (!self.collector)
        return NULL;

    sigset_t usual;
    choose_signals(&self);
    pthread_sigmask(SIG_BLOCK, &self.signals, &usual);
    fl_recording *recording = run(&self, &launch, &usual, error);
    fl_collector_free(self.collector);
    while (sigtimedwait(&self.signals, NULL, &(struct timespec){0}) > 0)
        continue; /* these were meant for the program */
    pthread_sigmask(SIG_SETMASK, &usual, NULL);
    return recording;
}
