/* ---- The search: SC with a list of paths, each in a slot. A clone shares the tables of its source
 * until it has computed its own. ---- */

/* 1 at each input that carries information. */
@table free_inputs@

/* Put `cost` into a heap of the largest first, from the `place` down. */
static void sift(cost_t *heap, int size, int place, cost_t cost) {
    for (int child = 2 * place + 1; child < size; place = child, child = 2 * place + 1) {
        child += child + 1 < size && heap[child + 1] > heap[child];
        if (heap[child] <= cost) break;
        heap[place] = heap[child];
    }
    heap[place] = cost;
}

/* The cost that `rank` of the others are below. Unlike quickselect, a heap has no slow case. */
static cost_t ranked(cost_t *costs, int count, int rank) {
    for (int place = (rank + 1) / 2; place--;) sift(costs, rank + 1, place, costs[place]);
    for (int other = rank + 1; other < count; other++)
        if (costs[other] < *costs) sift(costs, rank + 1, 0, costs[other]);
    return *costs;
}

/* Keep the better half of all continuations. The forks among them take the slots of the paths
 * that are not, both in the order of the slots, and those that tie at the cut come last. */
static void select_survivors(decoder_t *d, int size) {
    cost_t worst = d->costs[0], best_fork = d->forks[0];
    int count = 0, at_risk = 0, clones = 0, pruned = 0;
    for (int slot = 1; slot < size; slot++) {
        if (d->costs[slot] > worst) worst = d->costs[slot];
        if (d->forks[slot] < best_fork) best_fork = d->forks[slot];
    }
    if (best_fork >= worst) return;
    for (int slot = 0; slot < size; slot++) {
        if (d->costs[slot] > best_fork) d->contested[count++] = d->costs[slot], at_risk++;
        if (d->forks[slot] < worst) d->contested[count++] = d->forks[slot];
    }
    const cost_t cut = ranked(d->contested, count, at_risk - 1);
    for (int at_cut = 0; at_cut < 2; at_cut++) {
        for (int slot = 0; slot < size; slot++) {
            const cost_t fork = d->forks[slot], own = d->costs[slot];
            if (at_cut ? fork == cut : fork < cut) d->cloned[clones++] = (uint16_t)slot;
            if (at_cut ? own == cut : own > cut) d->pruned[pruned++] = (uint16_t)slot;
        }
    }
    for (int turn = 0; turn < clones && turn < pruned; turn++) {
        const int source = d->cloned[turn], target = d->pruned[turn];
        if (d->forks[source] >= d->costs[target]) return;
        d->paths[target] = d->paths[source];
        d->paths[target].bit ^= 1;
        d->costs[target] = d->forks[source];
    }
}

/* Continue a path with its cheaper input, or with the frozen one. The other becomes its fork. */
static void choose(decoder_t *d, const pass_t *pass, int slot, int is_free) {
    path_t *const path = d->paths + slot;
    const cost_t zero = d->costs[slot], one = d->forks[slot];
    if (zero > one + TIE || one > zero + TIE) {
        if (is_free || pass->probing) path->bit = one < zero;
    } else if (is_free) {
        path->bit = path->ties++ >= pass->flip;
    }
    d->costs[slot] = path->bit ? one : zero;
    d->forks[slot] = one > zero ? one : zero;
}

/* The inputs of a node's two children, by its own three latest. */
@if convolutional
static const uint8_t split[8][2] = {{0, 0}, {1, 1}, {1, 1}, {0, 0}, {1, 0}, {0, 1}, {0, 1}, {1, 0}};
@else
static const uint8_t split[8][2] = {{0, 0}, {1, 1}, {1, 0}, {0, 1}, {0, 0}, {1, 1}, {1, 0}, {0, 1}};
@end

/* Give the root its input, and let the nodes before `end` pass a completed pair of inputs down. */
static void update_partial_sums(uint8_t *sums, long end, int bit) {
    sums[1] = (uint8_t)(sums[1] << 1 | bit);
    for (long node = 1; node < end; node++) {
        uint16_t children, inputs;
        memcpy(&children, sums + 2 * node, 2);
        memcpy(&inputs, split[sums[node] & 7], 2);
        children = (uint16_t)(((unsigned)children << 1 & 0xFEFE) | inputs);
        memcpy(sums + 2 * node, &children, 2);
    }
}

/* Returns the number of paths. A probing pass adds to `hash` a random word for each frozen input
 * that it finds to be wrong. */
static int search(decoder_t *d, pass_t *pass, uint64_t *hash) {
    const int size = LIST_SIZE > 1 ? pass->list_size : 1;
    int paths = 1;
    long decided = 0;
@if parities
    long parity = 0;
@end
    load_frame(d, pass);
    memset(d->paths, 0, sizeof *d->paths);
    for (int slot = 0; slot < size; slot++) d->costs[slot] = d->forks[slot] = slot ? NO_PATH : 0;
    pass->clock = NEVER;
    for (long input = 0; input < SIZE; input++) {
        const int is_free = get_bit(free_inputs, input), shift = shift_at(d, input);
        const int is_weighed = weigh(d, pass, paths, input, is_free);
@if parities
        const int is_dynamic =
            parity < COUNT(parity_inputs) && (long)parity_inputs[parity] == input;
        const uint32_t *row = parity_rows + parity * INFO_WORDS;
        parity += is_dynamic;
@end
        for (int slot = 0; slot < paths; slot++) {
@if parities
            const int frozen = is_dynamic && dot(row, d->paths[slot].word, INFO_WORDS);
@else
            const int frozen = 0;
@end
            d->paths[slot].bit = frozen;
            if (is_weighed) choose(d, pass, slot, is_free);
            if (hash && !is_free && d->paths[slot].bit != frozen) {
                const uint64_t random = ((uint64_t)input + 1) * 0x9E3779B97F4A7C15ULL;
                *hash ^= (random ^ random >> 29) * 0xBF58476D1CE4E5B9ULL;
            }
        }
        if (is_free && size > 1) {
            select_survivors(d, size);
            paths = 2 * paths < size ? 2 * paths : size;
        }
        /* The nodes of a depth complete a pair if the clock ends in more ones than that. */
        const long clock = input + LAG;
        const long end = ((clock ^ (clock + 1)) >> 1 & ((1L << DEPTH) - 1)) + 1;
        for (path_t *path = d->paths; path < d->paths + paths; path++) {
            if (is_free) raise_bit(path->word, decided, (int)path->bit);
            update_partial_sums(path->partial_sums, end, (int)path->bit ^ shift);
        }
        decided += is_free;
    }
    return paths;
}
