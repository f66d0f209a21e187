/* The search counts and fragmentation that allocators of mixed sizes report.
 *
 * The heap is sampled as each request arrives, so the figures describe the whole run and not its
 * end, when everything may have been freed. Both kinds of fragmentation are shares of the
 * footprint; what they leave of 1 is the share that held requested bytes. */
#pragma once

#include "base/row.h"

/* {0} is an unused heap. */
typedef struct fl_usage {
    uint64_t requests; /* refused ones too */
    uint64_t searches;
    uint64_t requested; /* bytes that the live blocks asked for */
    uint64_t granted;   /* bytes that they occupy, with headers and rounding */
    double footprint_sum, internal_sum, external_sum; /* over the samples */
} fl_usage;

/* Call it before serving each request. `searches` may also be added to the total afterwards. */
static inline void fl_usage_request(fl_usage *usage, uint64_t footprint, uint64_t searches)
{
    usage->requests++;
    usage->searches += searches;
    usage->footprint_sum += (double)footprint;
    usage->internal_sum += (double)(usage->granted - usage->requested);
    usage->external_sum += (double)(footprint - usage->granted);
}

static inline void fl_usage_grant(fl_usage *usage, uint64_t requested, uint64_t granted)
{
    usage->requested += requested;
    usage->granted += granted;
}

static inline void fl_usage_revoke(fl_usage *usage, uint64_t requested, uint64_t granted)
{
    usage->requested -= requested;
    usage->granted -= granted;
}

static inline void fl_usage_report(const fl_usage *usage, fl_row *row)
{
    const double requests = (double)usage->requests;
    fl_row_set(row, "searches", fl_count(usage->searches));
    fl_row_set(row, "searches_per_request", fl_real((double)usage->searches / requests));
    fl_row_set(row, "internal_fragmentation", fl_real(usage->internal_sum / usage->footprint_sum));
    fl_row_set(row, "external_fragmentation", fl_real(usage->external_sum / usage->footprint_sum));
}
