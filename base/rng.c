#include "base/rng.h"

#include <assert.h>
#include <math.h>
#include <string.h>

fl_rng fl_rng_new(uint64_t seed, fl_rng_stream stream)
{
    const uint64_t golden_ratio = 0x9e3779b97f4a7c15;
    uint64_t counter = fl_mix64(seed) + 4 * golden_ratio * (uint64_t)stream;
    fl_rng rng;
    for (int i = 0; i < 4; i++) {
        counter += golden_ratio;
        rng.state[i] = fl_mix64(counter);
    }
    return rng;
}

/* Splits x into m * 2^exponent with m in [sqrt(1/2), sqrt(2)). */
static double reduce(double x, int *exponent)
{
    const int64_t sqrt_half_bits = 0x3fe6a09e667f3bcd;
    const int64_t exponent_unit = INT64_C(1) << 52;
    int64_t bits;
    memcpy(&bits, &x, sizeof bits);
    *exponent = (int)((bits - sqrt_half_bits) >> 52);
    bits -= *exponent * exponent_unit;
    memcpy(&x, &bits, sizeof x);
    return x;
}

/* log m = 2 (s + s^3/3 + s^5/5 + ...) with s = (m-1)/(m+1). As |s| < 0.172, ten terms suffice;
 * they are summed as two interleaved series, which the processor overlaps. */
double fl_portable_log(double x)
{
    assert(isnormal(x) && x > 0);
    int exponent;
    const double m = reduce(x, &exponent);
    const double s = (m - 1) / (m + 1);
    const double s2 = s * s;
    const double s4 = s2 * s2;
    const double even = 1 + s4 * (1.0 / 5 + s4 * (1.0 / 9 + s4 * (1.0 / 13 + s4 * (1.0 / 17))));
    const double odd =
        1.0 / 3 + s4 * (1.0 / 7 + s4 * (1.0 / 11 + s4 * (1.0 / 15 + s4 * (1.0 / 19))));
    return exponent * M_LN2 + 2 * s * (even + s2 * odd);
}
