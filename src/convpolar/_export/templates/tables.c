/* ---- One node. Its table has a matrix over the states for each value of its next inputs, and
 * serves two of them. Its parent reads a window, over one input fewer. A quad holds one entry of
 * four matrices: with lanes (x, y), lane 2x + y is for those values. At the ends of a frame, only
 * the first row or the first column is kept. ---- */

#define EACH_UNROLLED(index, count) UNROLLED for (int index = 0; index < (count); index++)
#if STATES <= (CONVOLUTIONAL ? 2 : 3)
#define EACH EACH_UNROLLED
#else
#define EACH(index, count) for (int index = 0; index < (count); index++)
#endif
#define EACH_BIT(bit) EACH_UNROLLED(bit, 2)
#define QUADS (CONVOLUTIONAL ? 2 : 1) /* for one entry of a window */
#define WINDOW (MATRIX * QUADS)
#define TABLE (WINDOW * QUADS)
#define AT(row, column) (((row) * STATES + (column)) * QUADS)
#define UNSCALED load(quad_of(ONE, ONE, ONE, ONE))

typedef struct {
    const stored_t *quads;
    lanes_t scale; /* still to be applied */
} window_t;

/* Lane i takes lane i ^ by. */
INLINE lanes_t flipped(lanes_t q, int by) {
    if (by == 1) return PICK(q, 1, 0, 3, 2);
    if (by == 2) return PICK(q, 2, 3, 0, 1);
    return by ? PICK(q, 3, 2, 1, 0) : q;
}

/* Find the scale for `count` quads an entry, and add what it takes out to `exponent`. */
INLINE window_t ranged(const stored_t *quads, int count, int rows, int columns, int32_t *exponent) {
    lanes_t peak = load(*quads);
    EACH(row, rows) EACH(i, columns * count) {
        if (row || i) peak = likelier(peak, load(quads[row * STATES * count + i]));
    }
    peak = likelier(peak, flipped(peak, 2));
    const window_t window = {quads, scale_for(likelier(peak, flipped(peak, 1)), exponent)};
    return window;
}
@if pairs

/* The polar step. The lanes of a table are (u0, u1), and a window has each value twice. */
INLINE void combine_pair(stored_t *table, window_t left, window_t right, int rows, int columns) {
    EACH(column, columns) {
        lanes_t b[STATES];
        EACH_UNROLLED(state, STATES) {
            const lanes_t own = scaled(load(right.quads[state * STATES + column]), right.scale);
            b[state] = PICK(own, 1, 2, 1, 2);
        }
        EACH(row, rows) { /* The lanes of the sum are (u0 + u1, u1). */
            const stored_t *a = left.quads + row * STATES;
            lanes_t sum = times(scaled(load(*a), left.scale), *b);
            EACH_UNROLLED(state, STATES) {
                if (state) sum = plus(sum, times(scaled(load(a[state]), left.scale), b[state]));
            }
            table[row * STATES + column] = stored(PICK(sum, 0, 3, 2, 1));
        }
    }
}
@end

@if convolutional
/* A table over u1 to u4 is [u1][entry][u4] with lanes (u2, u3). So a window is [entry][third
 * input], with the first two in its lanes. The second window is the half of the table that u1
 * chose. */
INLINE const stored_t *window_of(stored_t *spare, const stored_t *table, int is_second, int latest,
                                 int rows, int columns) {
    if (is_second) return table + latest * WINDOW;
    EACH(row, rows)
        EACH(column, columns) {
            const stored_t *entry = table + AT(row, column);
            const lanes_t zero = plus(load(entry[0]), load(entry[1]));
            const lanes_t one = plus(load(entry[WINDOW]), load(entry[WINDOW + 1]));
            unzip(spare + AT(row, column), zero, one);
        }
    return spare;
}

@if min_sum
#ifdef SSE2
@include contract_sse2.c
#else
@end
/* The right child gets b = (u1 + u2, u3 + u4, anything), and the left one b + (u0, u2, u4). Sums
 * are formed with (b0, b1) in the lanes. */
INLINE void contract(stored_t *table, window_t left, window_t right, int u0, int rows,
                     int columns) {
    EACH(row, rows) {
        lanes_t a[2 * STATES], b[2 * STATES];
        EACH_UNROLLED(i, 2 * STATES) {
            const lanes_t own =
                scaled(load(halves_swapped_if(u0, left.quads[AT(row, 0) + i])), left.scale);
            a[i] = PICK(own, 0, 1, 3, 2);
        }
        EACH(column, columns) {
            EACH_UNROLLED(i, 2 * STATES)
                b[i] = scaled(load(right.quads[AT(i / 2, column) + i % 2]), right.scale);
            EACH_BIT(turn) {
                const int u1 = turn ^ (column & 1); /* as the last column left `a` */
                EACH_UNROLLED(i, 2 * STATES) a[i] = flipped(a[i], turn);
                EACH_BIT(u4) {
                    lanes_t sum = times(a[u4], b[0]);
                    EACH_UNROLLED(i, 2 * STATES)
                        if (i) sum = plus(sum, times(a[i ^ u4], b[i]));
                    table[u1 * WINDOW + AT(row, column) + u4] = stored(flipped(sum, 2 * u1 + u4));
                }
            }
        }
    }
}
@if min_sum
#endif
@end
@else
INLINE const stored_t *window_of(stored_t *spare, const stored_t *table, int is_second, int latest,
                                 int rows, int columns) {
    EACH(row, rows)
        EACH(column, columns) {
            const lanes_t q = load(halves_swapped_if(is_second && latest, table[AT(row, column)]));
            spare[AT(row, column)] =
                stored(is_second ? PICK(q, 0, 0, 1, 1) : plus(q, flipped(q, 1)));
        }
    return spare;
}

INLINE void contract(stored_t *table, window_t left, window_t right, int u0, int rows,
                     int columns) {
    (void)u0;
    combine_pair(table, left, right, rows, columns);
}
@end
