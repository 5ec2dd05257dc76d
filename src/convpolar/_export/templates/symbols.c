/* The symbol that each value of a node's inputs sends. */
@table symbol_of@

#define WEIGHT(inputs, entry) own[(long)symbol_of[inputs] * MATRIX + (entry)]

/* Only costs that are still to be added up need this. */
static inline void rescale_symbol(weight_t *own) {
@if min_sum
    weight_t least = NO_WEIGHT;
    for (long entry = 0; entry < ENTRIES; entry++) least = either(least, own[entry]);
    for (long entry = 0; CONVOLUTIONAL && SYMBOL_BITS == 2 && entry < ENTRIES; entry++)
        own[entry] = (weight_t)(own[entry] - least);
@else
    (void)own;
@end
}

/* The matrices of the symbol that begins at `output`. At the frame's ends, the first or the last
 * state is summed over. Every row, or every column, is then alike. */
static void symbol_leaf(weight_t *own, const pass_t *pass, long output) {
    const int is_first = output == 0, along = is_first ? STATES : 1, across = is_first ? 1 : STATES;
    if (positions[output] >= 0)
        symbol_matrices(own, pass->received, positions[output] / SYMBOL_BITS);
    else
        for (long i = 0; i < ENTRIES; i++) own[i] = i % MATRIX % (STATES + 1) ? RULED_OUT : ONE;
@if offset
    if (positions[output] >= 0) descramble(own, positions[output] / SYMBOL_BITS);
@end
    rescale_symbol(own);
    if (!is_first && output < SIZE - SYMBOL_BITS) return;
    for (long line = 0; line < ENTRIES / STATES; line++) {
        weight_t *const first = own + line / STATES * MATRIX + line % STATES * across;
        weight_t sum = NO_WEIGHT;
        for (int state = 0; state < STATES; state++) {
            const weight_t chance = is_first ? (weight_t)lane(start[state], 0) : ONE;
            sum = either(sum, both(chance, first[state * along]));
        }
        for (int state = 0; state < STATES; state++) first[state * along] = sum;
    }
    rescale_symbol(own);
}

@if !whole_nodes
static void tabulate_pair(stored_t *table, const pass_t *pass, long pair) {
    weight_t own[ENTRIES];
    symbol_leaf(own, pass, 2 * pair);
    for (int i = 0; i < MATRIX; i++)
        table[i] = quad_of(WEIGHT(0, i), WEIGHT(1, i), WEIGHT(2, i), WEIGHT(3, i));
}
@else
/* Each symbol is a node, with its inputs u0 to u3. A polar table is [u0, u1][entry], with the lanes
 * (u2, u3). */
static void load_frame(decoder_t *d, const pass_t *pass) {
    weight_t own[ENTRIES];
    for (long node = 0; node < SIZE / 4; node++) {
        stored_t *const table = d->bottom + node * 4 * MATRIX;
        symbol_leaf(own, pass, 4 * node);
        for (int i = 0; i < MATRIX; i++) EACH_BIT(high) EACH_BIT(low) {
@if convolutional
            const int first = 8 * high + low, step = 2, place = high * WINDOW + 2 * i + low;
@else
            const int first = 8 * high + 4 * low, step = 1, place = (2 * high + low) * MATRIX + i;
@end
            table[place] = quad_of(WEIGHT(first, i), WEIGHT(first + step, i),
                                   WEIGHT(first + 2 * step, i), WEIGHT(first + 3 * step, i));
        }
    }
}
@end
