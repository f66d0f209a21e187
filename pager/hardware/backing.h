/* Where pages are kept while they are evicted: a nameless file, in memory or on a disk. */
#pragma once

#include "base/error.h"

/* For large temporary files, and unlike /tmp seldom held in memory. */
#define FL_DEFAULT_BACKING_FOLDER "/var/tmp"

/* Returns a file of `size` zero bytes that takes no room yet, or -1. `folder` is NULL for memory.
 * One on a file system whose pages cannot leave memory is FL_ERROR_UNAVAILABLE. */
int fl_backing_open(const char *folder, size_t size, GError **error);

/* Writes a range that nothing maps to the disk, and drops it from the page cache. Sets errno.
 * Safe in a signal handler. */
bool fl_backing_page_out(int file, size_t offset, size_t size);

/* Whether pages that are evicted to `folder` come back as major faults, by trying one. */
bool fl_backing_check(const char *folder, GError **error);
