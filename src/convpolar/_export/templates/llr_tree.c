/* ---- The tree of a polar code without memory: one LLR a node. Nodes are numbered as in a heap,
 * and those from SIZE on are the received bits. ---- */

#define LAG 0
#define INSIDE 255

/* At the last input of a rate-0 or a repetition node, and at any other free one, log2 of the node's
 * size. Elsewhere INSIDE. */
@table node_ends@

/* At the first input of a rate-1 node, log2 of its size. */
@table rate_one_starts@

static inline int shift_at(const decoder_t *d, long input) {
    (void)d, (void)input;
    return 0;
}

static void load_frame(decoder_t *d, const pass_t *pass) {
    for (long output = 0; output < SIZE; output++) {
        const long position = positions[output];
        int llr = position == PUNCTURED ? 0 : MOST_STEPS;
        if (position >= 0 && !pass->probing) llr = quantised_llr(pass, position);
@if erasures
        if (position >= 0 && pass->probing && is_erased(pass->received, position)) llr = 0;
@end
        d->bottom[output] = (int8_t)llr;
    }
}

static inline int8_t *llrs_at(decoder_t *d, int path, int depth) {
    return depth == STEPS ? d->bottom : d->tables[d->paths[path].owners[depth]] + (1L << depth);
}

/* Compute the LLRs from the depth `below` - 1 up to `top`, where they are not up to date. */
static void update_llrs(decoder_t *d, const pass_t *pass, int paths, long input, int below,
                        int top) {
    for (int depth = below - 1; depth >= top; depth--) {
        if ((input ^ pass->clock) >> depth == 0) continue;
        for (int path = 0; path < paths; path++) {
            const int8_t *children = llrs_at(d, path, depth + 1);
            const uint8_t *sums = d->paths[path].partial_sums + (1L << depth);
            int8_t *out = d->tables[path] + (1L << depth);
            for (long node = 0; node < 1L << depth; node++) {
                const int a = children[2 * node], b = children[2 * node + 1];
                int llr;
                if (input >> depth & 1) {
                    llr = sums[node] & 1 ? b - a : b + a;
                    llr = llr > MOST_STEPS ? MOST_STEPS : llr < -MOST_STEPS ? -MOST_STEPS : llr;
                } else {
                    const int first = a < 0 ? -a : a, second = b < 0 ? -b : b;
                    llr = first < second ? first : second;
                    llr = (a < 0) != (b < 0) ? -llr : llr;
                }
                out[node] = (int8_t)llr;
            }
            d->paths[path].owners[depth] = (uint16_t)path;
        }
    }
}

/* Give each path its costs for a 0 and for a 1, unless this input needs none. */
static int weigh(decoder_t *d, pass_t *pass, int paths, long input, int is_free) {
    const int is_sc = pass->list_size == 1 && !pass->probing;
    const int top = pass->probing ? 0 : node_ends[input];
    int below = STEPS;
    if (top == INSIDE || (is_sc && CRC_BITS > 0 && !is_free)) return 0;
    if (is_sc && rate_one_starts[input]) { /* It goes by the signs, so an LLR of 0 gets one. */
        below = rate_one_starts[input];
        update_llrs(d, pass, 1, input, STEPS, below);
        int8_t *llrs = llrs_at(d, 0, below);
        for (long node = 0; node < 1L << below; node++)
            if (llrs[node] == 0) llrs[node] = d->paths[0].ties++ < pass->flip ? 1 : -1;
    }
    update_llrs(d, pass, paths, input, below, top);
    for (int path = 0; path < paths; path++) {
        const int8_t *llrs = llrs_at(d, path, top);
        d->forks[path] = d->costs[path];
        for (long node = 0; node < 1L << top; node++) {
            if (llrs[node] < 0)
                d->costs[path] -= llrs[node];
            else
                d->forks[path] += llrs[node];
        }
    }
    if (is_sc && is_free) { /* SC adds up a repetition in pairs, and clips each sum. */
        update_llrs(d, pass, 1, input, top, 0);
        d->forks[0] = d->costs[0] + *llrs_at(d, 0, 0);
    }
    pass->clock = input;
    return 1;
}
