/* ---- What was received ---- */

@if symbols
#define OUTPUTS @outputs@

@if hard_bits
static inline long symbol_at(frame_t received, long use) {
    if (received.is_packed) return received.bytes[use >> 3] >> (~use & 7) & 1;
    return received.bytes[use] != 0;
}
@else
/* A number that is no output of the channel counts as the last one that is. */
static inline long symbol_at(frame_t received, long use) {
    return received[use] < OUTPUTS - 1 ? (long)received[use] : OUTPUTS - 1;
}
@end
@if hard_decisions

/* The inputs of the transform that give the received bits. What is missing counts as 0. */
static void untransform(uint32_t *inputs, frame_t received) {
    memset(inputs, 0, TRANSFORM_WORDS * sizeof *inputs);
    for (long use = 0; use < N; use++)
@if offset
        raise_bit(inputs, sent[use], (symbol_at(received, use) != 0) ^ get_bit(offset, use));
@else
        raise_bit(inputs, sent[use], symbol_at(received, use) != 0);
@end
    for (int step = STEPS - 1; step >= 0; step--) {
        add_next_blocks(inputs, step, 0);
        if (CONVOLUTIONAL) add_next_blocks(inputs, step, 1);
    }
}
@end
@elif min_sum
@if filter
/* The channel-shortening filter. Its bias takes the offset away, and makes sums positive. */
#define FILTER_BIAS (@filter_bias@LL)
#define FILTER_SHIFT @filter_shift@

/* The taps of the channel-shortening filter. */
@table filter@

static int32_t value_at(frame_t received, long use) {
    int64_t sum = FILTER_BIAS;
    for (long tap = 0; tap < COUNT(filter); tap++)
        sum += (int64_t)filter[tap] * received[use * @NAME@_SAMPLES_PER_BIT + tap];
    sum = sum < 0 ? 0 : sum >> FILTER_SHIFT;
    return (int32_t)(sum < 65535 ? sum : 65535) - 32768;
}
@else
static inline int32_t value_at(frame_t received, long use) { return received[use]; }
@end
@if staircases

/* Functions of a value that are constant between thresholds, and where each function begins. */
@table thresholds@
@table levels@
@table staircases@

static int level_at(int function, int32_t value) {
    long low = staircases[function], high = staircases[function + 1];
    while (high - low > 1) {
        const long middle = (low + high) >> 1;
        if (thresholds[middle] <= value)
            low = middle;
        else
            high = middle;
    }
    return levels[low];
}
@end
@else
#define INFINITE_BITS UINT32_C(0x7F800000)

/* Under -ffast-math a compiler takes every float to be finite, so those tests are on integers. */
static uint32_t bits_of(const float *value) {
    uint32_t bits;
    memcpy(&bits, value, sizeof bits);
    return bits;
}

/* A sample brought within the limit. A NaN says nothing, and becomes 0. */
static float limited(const sample_t *sample) {
    const float limit = @limit@;
    const uint32_t size = bits_of(sample) & 0x7FFFFFFF;
    if (size > INFINITE_BITS) return 0;
    return size <= bits_of(&limit) ? *sample : bits_of(sample) >> 31 ? -limit : limit;
}

@if filter
/* The channel-shortening filter. */
@table filter@

static float value_at(frame_t received, long use) {
    float sum = 0;
    for (long tap = 0; tap < COUNT(filter); tap++)
        sum += filter[tap] *
               (limited(received + use * @NAME@_SAMPLES_PER_BIT + tap) - (@link_offset@));
    return sum;
}
@else
static inline float value_at(frame_t received, long use) { return limited(received + use); }
@end
@end
@if erasures

@if symbols
/* 1 for each output that says nothing of its bit. */
@table silent_symbols@

@end
/* Whether a sample says nothing of its bit. */
static int is_silent(frame_t received, long use) {
@if symbols
    return get_bit(silent_symbols, symbol_at(received, use));
@elif min_sum
    return received[use] == 0;
@else
    return value_at(received, use) * value_at(received, use) < 3.6e-12f;
@end
}
@end
@if !lookups

/* Where each output of the tree is received, if it is not punctured or shortened. */
@table positions@
@if repeats

/* Where each received bit is received again, or -1. */
@table copies@
#define NEXT_COPY(use) copies[use]
@else
#define NEXT_COPY(use) (-1)
@end
@if erasures

static int is_erased(frame_t received, long position) {
    for (long use = position; use >= 0; use = NEXT_COPY(use))
        if (!is_silent(received, use)) return 0;
    return 1;
}
@end
@end
