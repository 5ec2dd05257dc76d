@include weights.c

/* ---- The matrices of one symbol: a weight for each input, state and next state ---- */

#define DIMENSIONS @dimensions@
#define NORMALS @normals@

/* The normal densities. Each branch adds its weight, times one of those, to one entry. */
@table means@
@table curves@
@table heights@
@table branch_normals@
@table branch_entries@
@table branch_weights@

@if min_sum
typedef int32_t part_t;
typedef int64_t log_t; /* in steps of 2^-32 of a cost */

static log_t log_density(const part_t *sample, long normal) {
    log_t square = 0;
    for (long part = 0; part < DIMENSIONS; part++) {
        const log_t distance = sample[part] - (log_t)means[part * NORMALS + normal];
        square += distance * distance;
    }
    square *= curves[normal];
    return heights[normal] - (square < INT64_C(1) << 52 ? square : INT64_C(1) << 52);
}

static inline weight_t weight_of(log_t below_peak) {
    const log_t steps = (below_peak + (INT64_C(1) << 31)) >> 32;
    return (weight_t)(steps < 127 ? steps : 127);
}
@else
typedef float part_t, log_t;

static log_t log_density(const part_t *sample, long normal) {
    log_t log = heights[normal];
    for (long part = 0; part < DIMENSIONS; part++) {
        const log_t distance = (sample[part] - means[part * NORMALS + normal]) * curves[normal];
        log -= distance * distance;
    }
    return log;
}

static inline weight_t weight_of(log_t below_peak) { return expf(-fminf(below_peak, 84)); }
@end

static void symbol_matrices(weight_t *out, frame_t received, long use) {
    part_t sample[DIMENSIONS];
    for (int part = 0; part < DIMENSIONS; part++)
        sample[part] = value_at(received, DIMENSIONS * use + part);
    log_t peak = log_density(sample, 0);
    for (long normal = 1; normal < NORMALS; normal++) {
        const log_t own = log_density(sample, normal);
        peak = own > peak ? own : peak;
    }
    weight_t density = NO_WEIGHT;
    for (long entry = 0; entry < ENTRIES; entry++) out[entry] = NO_WEIGHT;
    for (long branch = 0; branch < COUNT(branch_normals); branch++) {
        weight_t *const entry = out + branch_entries[branch];
        if (!branch || branch_normals[branch] != branch_normals[branch - 1])
            density = weight_of(peak - log_density(sample, branch_normals[branch]));
        *entry = either(*entry, both(density, branch_weights[branch]));
    }
}
@if offset
@if !by_llrs

/* The offset turns each symbol into another, so their matrices change places. */
static void descramble(weight_t *own, long use) {
    long flips = 0;
    for (int bit = 0; bit < SYMBOL_BITS; bit++)
        flips = flips << 1 | get_bit(offset, use * SYMBOL_BITS + bit);
    for (long entry = 0; entry < ENTRIES; entry++) {
        const long other = (entry / MATRIX ^ flips) * MATRIX + entry % MATRIX;
        const weight_t weight = own[entry];
        if (other > entry) own[entry] = own[other], own[other] = weight;
    }
}
@end
@end
