/* Random numbers that are the same on every machine.
 *
 * The generator is xoshiro256** (Blackman and Vigna, 2018), seeded through SplitMix64. Real
 * variates use only operations that IEEE 754 rounds exactly, which rules out libm's log. */
#pragma once

#include <stdint.h>

typedef struct fl_rng {
    uint64_t state[4];
} fl_rng;

/* One seed gives a workload and its allocator unrelated sequences, so that an allocator's draws
 * never change the requests it meets. */
typedef enum fl_rng_stream {
    FL_STREAM_WORKLOAD,
    FL_STREAM_ALLOCATOR,
} fl_rng_stream;

fl_rng fl_rng_new(uint64_t seed, fl_rng_stream stream);

/* SplitMix64's finaliser: a bijection in which every input bit affects every output bit. */
static inline uint64_t fl_mix64(uint64_t x)
{
    x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9;
    x = (x ^ (x >> 27)) * 0x94d049bb133111eb;
    return x ^ (x >> 31);
}

static inline uint64_t fl_rotate_left(uint64_t x, unsigned bits)
{
    return (x << bits) | (x >> (64 - bits));
}

static inline uint64_t fl_rng_next(fl_rng *rng)
{
    uint64_t *const s = rng->state;
    const uint64_t result = fl_rotate_left(s[1] * 5, 7) * 9;
    const uint64_t carried = s[1] << 17;
    s[2] ^= s[0];
    s[3] ^= s[1];
    s[1] ^= s[2];
    s[0] ^= s[3];
    s[2] ^= carried;
    s[3] = fl_rotate_left(s[3], 45);
    return result;
}

/* Uniform on 0 .. bound-1, with a bias below bound / 2^64. */
static inline uint64_t fl_rng_below(fl_rng *rng, uint64_t bound)
{
    return (uint64_t)(__extension__(unsigned __int128) fl_rng_next(rng) * bound >> 64);
}

/* Uniform on the open interval (0, 1). */
static inline double fl_rng_uniform(fl_rng *rng)
{
    return ((double)(fl_rng_next(rng) >> 12) + 0.5) * 0x1p-52;
}

/* The natural logarithm of a positive normal number, to within a few units in the last place. */
double fl_portable_log(double x);

static inline double fl_rng_exponential(fl_rng *rng, double mean)
{
    return -mean * fl_portable_log(fl_rng_uniform(rng));
}
