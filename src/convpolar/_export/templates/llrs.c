/* ---- LLRs, for a tree without states. A positive one means 0. ---- */

@if min_sum
#define MOST_STEPS 127
#define MEAN_STEPS 12 /* what the mean size of a frame's LLRs becomes */
#define CERTAIN @certain@L /* and beyond: it stands for infinity, and has no part in that mean */
typedef int32_t llr_t;
@else
typedef float llr_t;
@end

@if detector
@include detector.c
@elif llr_samples
static inline llr_t sample_llr(frame_t received, long use) {
    return value_at(received, use) * (@llr_scale@);
}
@elif constellation
/* The demapper. In min-sum it takes the likeliest symbol with each value of the bit. */
static llr_t sample_llr(frame_t received, long bit) {
    weight_t own[ENTRIES], sums[2] = {NO_WEIGHT, NO_WEIGHT};
    symbol_matrices(own, received, bit / SYMBOL_BITS);
    for (long symbol = 0; symbol < ENTRIES; symbol++) {
        weight_t *const sum = sums + (symbol >> (SYMBOL_BITS - 1 - bit % SYMBOL_BITS) & 1);
        *sum = either(*sum, own[symbol]);
    }
    return llr_of(sums);
}
@elif !min_sum
static llr_t sample_llr(frame_t received, long use) {
    stored_t pair;
    sample_matrices(&pair, received, use);
    return logf(lane(pair, 0) + 1e-37f) - logf(lane(pair, 2) + 1e-37f);
}
@elif symbols
/* The LLR of each output. */
@table symbol_llrs@

static inline llr_t sample_llr(frame_t received, long use) {
    return symbol_llrs[symbol_at(received, use)];
}
@else
static inline llr_t sample_llr(frame_t received, long use) {
    return level_at(0, value_at(received, use));
}
@end

/* Of all copies of a bit. */
static llr_t llr_at(const pass_t *pass, long position) {
    llr_t llr = 0;
    for (long use = position; use >= 0; use = NEXT_COPY(use)) {
@if detector
        const llr_t own = pass->llrs[use];
@else
        const llr_t own = sample_llr(pass->received, use);
@end
@if offset
        llr += get_bit(offset, use) ? -own : own;
@else
        llr += own;
@end
    }
    return llr;
}
@if min_sum

static void measure_llrs(pass_t *pass) {
    for (long output = 0; output < SIZE; output++) {
        const llr_t llr = positions[output] < 0 ? 0 : llr_at(pass, positions[output]);
        const uint32_t size = (uint32_t)(llr < 0 ? -llr : llr);
        if (size == 0 || size >= CERTAIN) continue;
        pass->total += size;
        pass->count++;
    }
}

/* Rounded to the nearest step, a half away from 0. */
static int quantised_llr(const pass_t *pass, long position) {
    const llr_t llr = llr_at(pass, position);
    const uint32_t size = (uint32_t)(llr < 0 ? -llr : llr);
    @total_type@ steps = size ? MOST_STEPS : 0;
    if (size && size < CERTAIN)
        steps = (2 * MEAN_STEPS * pass->count * size + pass->total) / (2 * pass->total);
    if (steps > MOST_STEPS) steps = MOST_STEPS;
    return llr < 0 ? -(int)steps : (int)steps;
}
@end
