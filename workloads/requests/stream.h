/* An endless sequence of independent random requests. It depends on the seed and the parameters
 * alone, so every allocator meets the same one, whatever it refuses. */
#pragma once

#include "base/params.h"
#include "base/rng.h"

typedef enum fl_size_law {
    FL_SIZES_GEOMETRIC,
    FL_SIZES_UNIFORM,
    FL_SIZES_PARETO,
    FL_SIZES_FIXED,
    FL_SIZES_LISTED,
} fl_size_law;

typedef enum fl_lifetime_law {
    FL_LIFETIMES_EXPONENTIAL,
    FL_LIFETIMES_UNIFORM,
    FL_LIFETIMES_PARETO,
    FL_LIFETIMES_FIXED,
} fl_lifetime_law;

extern const char *const fl_lifetime_law_names[];

typedef struct fl_arrival {
    double time;
    double lifetime;
    uint64_t size;
} fl_arrival;

typedef struct fl_request_stream {
    fl_rng rng;
    double time; /* of the last arrival */
    double mean_gap;
    fl_lifetime_law lifetimes;
    double mean_lifetime;

    fl_size_law sizes;
    double mean_size;
    uint64_t largest; /* uniform and geometric sizes lie in 1 .. largest */
    double log_ratio; /* geometric: the logarithm of P(n + 1) / P(n) */
    GArray *listed;   /* listed sizes with their running total of weight; otherwise NULL */
} fl_request_stream;

/* Reads the parameters of the `requests` workload. With `words` > 0, the sizes "uniform" and
 * "exponential" are Betteridge's, for a memory of that size. Clear it even after a failure. */
bool fl_request_stream_init(fl_request_stream *stream, const fl_params *params, uint64_t words,
                            uint64_t seed, GError **error);
void fl_request_stream_clear(fl_request_stream *stream);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(fl_request_stream, fl_request_stream_clear)

fl_arrival fl_request_stream_next(fl_request_stream *stream);
