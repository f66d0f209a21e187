/* Event names, as libpfm4 knows them, and their encodings for perf_event_open. */
#pragma once

#include "base/error.h"

#include <perfmon/perf_event.h> /* the kernel's definitions, and perf_event_open itself */

/* Fills `attributes` for a name such as "dTLB-load-misses", "r01c2" or "cycles:k". Unless the
 * name says otherwise only user mode counts, which needs no privileges; events that happen only
 * in the kernel include it. An unknown name is FL_ERROR_INPUT. */
bool fl_event_encode(const char *name, struct perf_event_attr *attributes, GError **error);

typedef struct fl_event_description {
    const char *name;    /* what fl_event_encode takes */
    const char *unit;    /* the part of the machine that counts it; "perf" for generic events */
    const char *summary; /* NULL if libpfm4 has none */
} fl_event_description;

/* A new array of fl_event_description, whose strings last: the generic events, and this
 * processor's own. Being listed does not mean that the kernel will count one. */
GArray *fl_events_list(void);
