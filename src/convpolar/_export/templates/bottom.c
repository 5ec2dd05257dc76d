/* ---- The bottom nodes, of 4 outputs each. Their tables are computed once a frame. ---- */

#define RULED_OUT @ruled_out@

/* The chance of each first state. */
@table start@

static inline int shift_at(const decoder_t *d, long input) {
    (void)d, (void)input;
    return 0;
}

static inline void rescale(stored_t *matrix) {
    int32_t common = 0; /* to all paths, so it needs no record */
    const lanes_t scale = ranged(matrix, 1, STATES, STATES, &common).scale;
    for (int i = 0; i < MATRIX; i++) matrix[i] = stored(scaled(load(matrix[i]), scale));
}

@if joint_symbols
@include symbols.c
@else
/* Sum over the first or the last state of the frame. Every row, or every column, is then alike. */
static void close_end(stored_t *matrix, int is_first) {
    const int along = is_first ? STATES : 1, across = is_first ? 1 : STATES;
    for (int line = 0; line < STATES; line++) {
        lanes_t sum = load(quad_of(ZERO, ZERO, ZERO, ZERO));
        for (int state = 0; state < STATES; state++) {
            const lanes_t entry = load(matrix[line * across + state * along]);
            sum = plus(sum, is_first ? times(load(start[state]), entry) : entry);
        }
        for (int state = 0; state < STATES; state++)
            matrix[line * across + state * along] = stored(sum);
    }
    rescale(matrix);
}

/* The matrices of one output of the transform. */
static window_t leaf(stored_t *out, const pass_t *pass, long output) {
    const long position = positions[output];
    const window_t window = {out, UNSCALED};
    if (position >= 0 && !pass->probing) {
        use_matrices(out, pass, position);
    } else {
        int erased = position == PUNCTURED;
@if erasures
        if (position >= 0) erased = is_erased(pass->received, position);
@end
        for (int i = 0; i < MATRIX; i++) {
            const value_t zero = i % (STATES + 1) ? RULED_OUT : ONE;
            const value_t one = erased ? zero : RULED_OUT;
            out[i] = quad_of(zero, zero, one, one);
        }
    }
    rescale(out);
    if (output == 0 || output == SIZE - 1) close_end(out, output == 0);
    return window;
}

static void tabulate_pair(stored_t *table, const pass_t *pass, long pair) {
    stored_t first[MATRIX], second[MATRIX];
    const window_t left = leaf(first, pass, 2 * pair), right = leaf(second, pass, 2 * pair + 1);
    combine_pair(table, left, right, STATES, STATES);
}
@end

@if convolutional
@if !whole_nodes
/* A node's table has all its inputs u0 to u3. Its halves get (u0 + u1 + u2, u2 + u3) and
 * (u1 + u2, u3). */
static void load_frame(decoder_t *d, const pass_t *pass) {
    for (long node = 0; node < SIZE / 4; node++) {
        stored_t left[MATRIX], right[MATRIX];
        tabulate_pair(left, pass, 2 * node);
        tabulate_pair(right, pass, 2 * node + 1);
@if !min_sum
        rescale(left);
        rescale(right);
@end
        for (int i = 0; i < MATRIX; i++) EACH_BIT(u0) EACH_BIT(u3) {
            const stored_t *row = left + i / STATES * STATES, *column = right + i % STATES;
            lanes_t sum = load(quad_of(ZERO, ZERO, ZERO, ZERO));
            for (int state = 0; state < STATES; state++) {
                const lanes_t a = flipped(load(row[state]), 2 * u0 + u3);
                const lanes_t b = flipped(load(column[state * STATES]), u3);
                sum = plus(sum, times(PICK(a, 0, 3, 2, 1), PICK(b, 0, 2, 2, 0)));
            }
            d->bottom[node * TABLE + u0 * WINDOW + 2 * i + u3] = stored(sum);
        }
    }
}
@end

/* The window begins at input `ticks` - 1. Input -1 makes no difference, and those past u3 are 0. */
static window_t bottom_window(stored_t *spare, const decoder_t *d, long node, int ticks, int sums,
                              int32_t *exponent) {
    const int is_late = ticks >= 2, u0 = is_late ? sums >> (ticks - 2) & 1 : 0;
    const stored_t *quads = window_of(spare, d->bottom + node * TABLE, is_late, u0, STATES, STATES);
    if (ticks == 1 || ticks == 2) return ranged(quads, QUADS, STATES, STATES, exponent);
    for (int i = 0; i < WINDOW; i += 2) {
        const stored_t zero = quads[i], one = quads[i + 1];
        const int known = ticks == 3 ? 2 * (sums & 1) : sums & 3;
        if (ticks == 0) {
            const lanes_t either = plus(load(zero), load(one));
            unzip(spare + i, either, either);
            continue;
        }
        spare[i] = ticks == 3 ? quad_of(lane(zero, known), lane(one, known), lane(zero, known + 1),
                                        lane(one, known + 1))
                              : quad_of(lane(zero, known), ZERO, lane(one, known), ZERO);
        spare[i + 1] = quad_of(ZERO, ZERO, ZERO, ZERO);
    }
    return ranged(spare, QUADS, STATES, STATES, exponent);
}
@elif whole_nodes
INLINE value_t total_of(stored_t quad) {
    const lanes_t halves = plus(load(quad), flipped(load(quad), 2));
    return lane(stored(plus(halves, flipped(halves, 1))), 0);
}

static window_t bottom_window(stored_t *spare, const decoder_t *d, long node, int ticks, int sums,
                              int32_t *exponent) {
    const stored_t *own = d->bottom + node * 4 * MATRIX;
    stored_t early[TABLE];
    for (int i = 0; ticks < 2 && i < MATRIX; i++)
        early[i] = quad_of(total_of(own[i]), total_of(own[MATRIX + i]),
                           total_of(own[2 * MATRIX + i]), total_of(own[3 * MATRIX + i]));
    own = ticks < 2 ? early : own + (sums >> (ticks & 1) & 3) * MATRIX;
    window_of(spare, own, ticks & 1, sums & 1, STATES, STATES);
    return ranged(spare, QUADS, STATES, STATES, exponent);
}
@else
static void load_frame(decoder_t *d, const pass_t *pass) {
    for (long pair = 0; pair < SIZE / 2; pair++)
        tabulate_pair(d->bottom + pair * TABLE, pass, pair);
}

/* Only the two pairs under a node have tables. Its own is made anew, which halves a path's RAM. */
static window_t bottom_window(stored_t *spare, const decoder_t *d, long node, int ticks, int sums,
                              int32_t *exponent) {
    const int first_two = sums >> (ticks & 1);
    const int latest[] = {(first_two >> 1 ^ first_two) & 1, first_two & 1};
    stored_t spares[2][WINDOW], table[TABLE];
    window_t pairs[2];
    for (int side = 0; side < 2; side++) {
        const stored_t *own = d->bottom + (2 * node + side) * TABLE;
        own = window_of(spares[side], own, ticks >> 1, latest[side], STATES, STATES);
        pairs[side] = ranged(own, QUADS, STATES, STATES, exponent);
    }
    combine_pair(table, pairs[0], pairs[1], STATES, STATES);
    window_of(spare, table, ticks & 1, sums & 1, STATES, STATES);
    return ranged(spare, QUADS, STATES, STATES, exponent);
}
@end
