@if !constellation
@include weights.c

/* W(output, next state | input, state), by output. */
@table link_law@

static void symbol_matrices(weight_t *out, frame_t received, long use) {
    memcpy(out, link_law + symbol_at(received, use) * ENTRIES, ENTRIES * sizeof *out);
}

@end
/* The BCJR detector. In min-sum it takes the likeliest path with each value of a bit. */
#define USES (N / SYMBOL_BITS)

/* The chance of each first state of the link. */
@table link_start@

/* A floor keeps a sample that the model rules out from silencing the rest. */
static void normalise(weight_t *out, const weight_t *weights) {
    weight_t total = NO_WEIGHT;
    for (int state = 0; state < LINK_STATES; state++) total = either(total, weights[state]);
    for (int state = 0; state < LINK_STATES; state++)
@if min_sum
        out[state] = either((weight_t)(weights[state] - total), 127);
@else
        out[state] = weights[state] / (total + 1e-37f) + 1e-15f;
@end
}

static void detect(decoder_t *d, frame_t received) {
    weight_t own[ENTRIES], next[LINK_STATES], backward[LINK_STATES];
    normalise(d->forward, link_start);
    for (long use = 0; use + 1 < USES; use++) {
        weight_t *const forward = d->forward + use * LINK_STATES;
        symbol_matrices(own, received, use);
        for (int state = 0; state < LINK_STATES; state++) next[state] = NO_WEIGHT;
        for (long i = 0; i < ENTRIES; i++) {
            const weight_t path = both(forward[i / LINK_STATES % LINK_STATES], own[i]);
            next[i % LINK_STATES] = either(next[i % LINK_STATES], path);
        }
        normalise(forward + LINK_STATES, next);
    }
    for (int state = 0; state < LINK_STATES; state++) next[state] = 1; /* Any end is as good. */
    for (long use = USES - 1; use >= 0; use--) {
        weight_t sums[SYMBOL_BITS][2];
        normalise(backward, next);
        symbol_matrices(own, received, use);
        for (int state = 0; state < LINK_STATES; state++) next[state] = NO_WEIGHT;
        for (int bit = 0; bit < SYMBOL_BITS; bit++) sums[bit][0] = sums[bit][1] = NO_WEIGHT;
        for (long row = 0; row < ENTRIES / LINK_STATES; row++) {
            const long symbol = row / LINK_STATES, state = row % LINK_STATES;
            weight_t onwards = NO_WEIGHT;
            for (int i = 0; i < LINK_STATES; i++)
                onwards = either(onwards, both(own[row * LINK_STATES + i], backward[i]));
            next[state] = either(next[state], onwards);
            for (int bit = 0; bit < SYMBOL_BITS; bit++) {
                weight_t *const sum = sums[bit] + (symbol >> (SYMBOL_BITS - 1 - bit) & 1);
                *sum = either(*sum, both(d->forward[use * LINK_STATES + state], onwards));
            }
        }
        for (int bit = 0; bit < SYMBOL_BITS; bit++)
            d->llrs[use * SYMBOL_BITS + bit] = (@detected_type@)llr_of(sums[bit]);
    }
}
