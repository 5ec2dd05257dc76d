/* ---- The tree of tables. Nodes are numbered as in a heap. At a clock that reads the input plus
 * LAG, those at depth t need their table number clock >> (t + 1). ---- */

#define LAG CONVOLUTIONAL /* inputs past a pair that a node needs to pass the pair on */

@if convolutional
/* 1 at each input that is free, or dynamic. */
@table open_inputs@

@end
/* What the nodes of one depth of one path share. */
typedef struct {
    stored_t *tables; /* the path's own, by node */
    const stored_t *below; /* those that hold its children's */
    const uint8_t *sums;
    int depth;
    int ticks; /* the lowest bits of the children's clock */
    int32_t exponent;
} level_t;

INLINE window_t child_window(stored_t *spare, const decoder_t *d, level_t *level, long node,
                             int rows, int columns) {
    if (level->depth == DEPTH - 1)
        return bottom_window(spare, d, node - (1L << DEPTH), level->ticks, level->sums[node],
                             &level->exponent);
    const stored_t *table = level->below + (node - 1) * TABLE;
    const stored_t *quads =
        window_of(spare, table, level->ticks & 1, level->sums[node] & 1, rows, columns);
    return ranged(quads, QUADS, rows, columns, &level->exponent);
}

INLINE void update_node(const decoder_t *d, level_t *level, long node, int age, int rows,
                        int columns) {
    stored_t spares[2][WINDOW];
    const window_t left = child_window(spares[0], d, level, 2 * node, rows, STATES);
    const window_t right = child_window(spares[1], d, level, 2 * node + 1, STATES, columns);
    contract(level->tables + (node - 1) * TABLE, left, right, level->sums[node] >> age & 1, rows,
             columns);
}

static void update_depth(decoder_t *d, int paths, int depth, long clock) {
    const int is_lowest = depth == DEPTH - 1, age = (int)(clock >> depth & 1), edge = STATES > 1;
    const int ticks = (int)(clock >> (depth + 1) & 15);
    const long first = 1L << depth, last = 2 * first - 1;
    for (int slot = 0; slot < paths; slot++) {
        path_t *const path = d->paths + slot;
        const stored_t *below = d->tables[is_lowest ? 0 : path->owners[depth + 1]];
        const int32_t exponent = is_lowest ? 0 : path->exponents[depth + 1];
        level_t level = {d->tables[slot], below, path->partial_sums, depth, ticks, exponent};
        if (edge && depth == 0) {
            update_node(d, &level, 1, age, 1, 1);
        } else {
            if (edge) update_node(d, &level, first, age, 1, STATES);
            for (long node = first + edge; node <= last - edge; node++)
                update_node(d, &level, node, age, STATES, STATES);
            if (edge) update_node(d, &level, last, age, STATES, 1);
        }
        path->owners[depth] = (uint16_t)slot;
        path->exponents[depth] = level.exponent;
    }
}

/* Give each path its costs for a 0 and for a 1, unless this input needs none. The last input
 * counts the frozen ones at the end into the costs. */
static int weigh(decoder_t *d, pass_t *pass, int paths, long input, int is_free) {
    if (!is_free && !pass->probing && input < SIZE - 1) return 0;
    /* The last input of a convolutional code may be in the table of the one before. */
    const int is_kept = input + LAG == SIZE && pass->clock >> 1 == input >> 1;
    const long clock = input + LAG - is_kept;
    for (int depth = DEPTH - 1; depth >= 0; depth--)
        if ((clock ^ pass->clock) >> (depth + 1)) update_depth(d, paths, depth, clock);
    pass->clock = clock;

    const int shift = shift_at(d, input);
@if convolutional
    const int next = shift_at(d, input + 1), after = shift_at(d, input + 2);
    const int is_next_open = !is_kept && (pass->probing || get_bit(open_inputs, input + 1));
    const int is_after_open = !is_kept && (pass->probing || get_bit(open_inputs, input + 2));
@end
    for (int slot = 0; slot < paths; slot++) {
        const path_t *path = d->paths + slot;
        const int sums = path->partial_sums[1];
        stored_t spare[QUADS];
        const stored_t *window =
            window_of(spare, d->tables[path->owners[0]], clock & 1, sums >> is_kept & 1, 1, 1);
@if convolutional
        lanes_t ahead =
            is_after_open ? plus(load(window[0]), load(window[1])) : load(window[after]);
        if (is_next_open) ahead = plus(ahead, flipped(ahead, 1));
        const stored_t weights = stored(ahead);
        const int zero = is_kept ? 2 * (sums & 1) + shift : 2 * shift + next;
        const int one = zero ^ (2 >> is_kept);
@else
        const stored_t weights = *window;
        const int zero = 2 * shift, one = zero ^ 2;
@end
        d->costs[slot] = cost_of(lane(weights, zero), path->exponents[0]);
        d->forks[slot] = cost_of(lane(weights, one), path->exponents[0]);
    }
    return 1;
}
