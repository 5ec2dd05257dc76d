/* ---- Gain control: the frame is brought to the level at which the model explains it best ---- */

@if filter
#define AGC_FIRST @NAME@_MARGIN
@else
#define AGC_FIRST 0
@end
#define AGC_COUNT (@NAME@_SAMPLES - 2L * AGC_FIRST) /* the frame's own samples */
#define AGC_MOST @agc_most@L /* of a factor, whose unit is 2^-16 */

/* -log of the model's density of a sample, in equal bins. */
@table agc_costs@

/* Ever larger factors, times 2^15. Each one spreads the density by one unit of those costs. */
@table agc_steps@

@if retries
/* For a frame that fails: the factor from each try to the next, at another gain. */
@table retries@

@end
@if min_sum
typedef int32_t scaled_t;
typedef int64_t total_t;

static inline scaled_t agc_sample(const sample_t *sample) { return *sample; }

/* Rounded down: every compiler shifts the sign in. */
static inline scaled_t agc_scaled(const sample_t *sample, int32_t factor, int32_t added) {
    return (scaled_t)(((int64_t)*sample * factor + added) >> 16);
}
@else
typedef float scaled_t, total_t;

/* What is no number, or far too large, says nothing. */
static inline scaled_t agc_sample(const sample_t *sample) {
    return (bits_of(sample) & 0x7FFFFFFF) < UINT32_C(0x5D800000) ? *sample * @agc_unit@ : 0;
}

static inline scaled_t agc_scaled(const sample_t *sample, int32_t factor, int32_t added) {
    return (agc_sample(sample) * (float)factor + (float)added) / 65536;
}
@end

static inline int32_t agc_factor(int32_t first, int step) {
    return (int32_t)((int64_t)first * agc_steps[step] >> 15);
}

static int64_t agc_cost(const sample_t *received, int32_t first, int step) {
    const int32_t factor = agc_factor(first, step);
    const scaled_t bin = @agc_bin@L, end = bin * (scaled_t)(COUNT(agc_costs) - 1);
    int64_t cost = -(int64_t)step * AGC_COUNT;
    for (long i = AGC_FIRST; i < AGC_FIRST + AGC_COUNT; i++) {
        const scaled_t place = agc_scaled(received + i, factor, 0) - (@agc_lowest@L);
        cost += agc_costs[(int)((place < 0 ? 0 : place < end ? place : end) / bin)];
    }
    return cost;
}

static void scale(sample_t *out, const sample_t *received, int32_t factor) {
    for (long i = 0; i < @NAME@_SAMPLES; i++) {
@if min_sum
        const scaled_t whole = agc_scaled(received + i, factor, 32768);
        out[i] = (sample_t)(whole < -32768 ? -32768 : whole < 32767 ? whole : 32767);
@else
        out[i] = agc_scaled(received + i, factor, 0) * @agc_back@;
@end
    }
}

/* The mean size gives a first factor, and ever smaller steps the likeliest. */
static void control_gain(sample_t *out, const sample_t *received) {
    const total_t wanted = (total_t)(@agc_level@LL * AGC_COUNT * 65536);
    total_t total = 0;
    for (long i = AGC_FIRST; i < AGC_FIRST + AGC_COUNT; i++) {
        const scaled_t sample = agc_sample(received + i);
        total += sample < 0 ? -sample : sample;
    }
    const int32_t first = (int32_t)(total > wanted / AGC_MOST ? wanted / total : AGC_MOST);
    int best = (int)(COUNT(agc_steps) / 2);
    int64_t least = agc_cost(received, first, best);
    for (int stride = (best + 1) / 2; stride; stride /= 2) {
        const int middle = best;
        for (int step = middle - stride; step <= middle + stride; step += 2 * stride) {
            const int64_t cost = agc_cost(received, first, step);
            if (cost < least) least = cost, best = step;
        }
    }
    scale(out, received, agc_factor(first, best));
}
