/* A file that appears whole or not at all.
 *
 * Writes go to a temporary file beside the target, which a commit renames over it. A symbolic
 * link is followed, and a device or pipe is written in place. "-" is standard output. */
#pragma once

#include "base/error.h"

#include <stdio.h>

typedef struct fl_output fl_output;

fl_output *fl_output_open(const char *path, GError **error);

/* Callers need not check each write: the commit reports any that failed. */
FILE *fl_output_stream(const fl_output *output);

/* Flushes, syncs and renames. Call it at most once. */
bool fl_output_commit(fl_output *output, GError **error);

/* Without a successful commit, this leaves the target as it was. */
void fl_output_free(fl_output *output);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(fl_output, fl_output_free)

/* Whether `path` could be opened now, so that a mistyped one is refused before long work. */
bool fl_output_check(const char *path, GError **error);

G_DEFINE_AUTOPTR_CLEANUP_FUNC(FILE, fclose)
