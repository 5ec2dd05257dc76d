/* ---- From information bits to a message and a verdict ---- */

#define TOO_MANY_TIES @too_many_ties@

@if pretransform
/* For each bit of the payload, the information bits whose sum it is. */
@table payload_rows@
@if crc
/* The same for each check of the CRC. */
@table check_rows@
@end

@end
/* 0 if the CRC of a word holds. It is linear in the word. */
static uint32_t crc_syndrome(const uint32_t *word) {
@if !crc
    (void)word;
    return 0;
@elif pretransform
    uint32_t syndrome = 0;
    for (long check = 0; check < CRC_BITS; check++)
        raise_bit(&syndrome, check, dot(check_rows + check * INFO_WORDS, word, INFO_WORDS));
    return syndrome;
@else
    return crc_of(word, K + CRC_BITS);
@end
}

static void write_payload(uint8_t *message, const uint32_t *word) {
@if pretransform
    uint32_t payload[WORDS(K)] = {0};
    for (long bit = 0; bit < K; bit++)
        raise_bit(payload, bit, dot(payload_rows + bit * INFO_WORDS, word, INFO_WORDS));
    word = payload;
@end
    for (long byte = 0; byte < @NAME@_MESSAGE_BYTES; byte++)
        message[byte] = (uint8_t)(word[byte >> 2] >> (~byte & 3) * 8);
    message[(K - 1) >> 3] &= (uint8_t)(0xFF << (-K & 7) & 0xFF);
}

/* The cheapest path that passes the CRC, or else of all. */
static int best_path(const decoder_t *d, int paths) {
    int best = 0, best_passes = 0;
    for (int slot = 0; LIST_SIZE > 1 && slot < paths; slot++) {
        const int passes = !crc_syndrome(d->paths[slot].word);
        if (passes != best_passes ? passes : d->costs[slot] < d->costs[best])
            best = slot, best_passes = passes;
    }
    return best;
}
@if clean_packets

/* Whether the received bits are a codeword. SC would then decide just that `word`. */
static int is_clean(frame_t received, uint32_t *word) {
    uint32_t bits[TRANSFORM_WORDS];
    untransform(bits, received);
    memset(word, 0, INFO_WORDS * sizeof *word);
    for (long i = 0; i < COUNT(runs); i += 3)
        copy_bits(word, runs[i + 1], bits, runs[i], (int)runs[i + 2]);
    if (crc_syndrome(word)) return 0;
    transform(bits, word);
    for (long use = 0; use < N; use++)
        if (symbol_at(received, use) != sent_bit(bits, use)) return 0;
    return 1;
}
@end
@if rules_out

@if symbols
/* By output, input, state and next state, and then by first state: 1 if the channel allows it. */
@table possible_steps@
@table possible_starts@

/* Whether some sequence of states leads from a word's codeword to the samples. */
@end
static int is_possible(frame_t received, const uint32_t *word) {
    uint32_t outputs[TRANSFORM_WORDS];
    transform(outputs, word);
@if symbols
    uint32_t reached[WORDS(LINK_STATES)], before[WORDS(LINK_STATES)];
    memcpy(reached, possible_starts, sizeof reached);
    for (long use = 0; use < N; use++) {
        const long first = (2 * symbol_at(received, use) + sent_bit(outputs, use)) * LINK_MATRIX;
        int any = 0;
        memcpy(before, reached, sizeof before);
        memset(reached, 0, sizeof reached);
        for (int i = 0; i < LINK_MATRIX; i++)
            if (get_bit(before, i / LINK_STATES) && get_bit(possible_steps, first + i))
                raise_bit(reached, i % LINK_STATES, any = 1);
        if (!any) return 0;
    }
@else
    for (long use = 0; use < N; use++) /* An infinite LLR is certain. */
        if ((bits_of(received + use) & 0x7FFFFFFF) == INFINITE_BITS &&
            (sample_llr(received, use) < 0) != sent_bit(outputs, use))
            return 0;
@end
    return 1;
}
@end
@if erasures

/* Whether two codewords differ only at erasures. Each tie that the erasures cause begins one word
 * that is 0 everywhere else. A sum of those is a codeword if their syndromes, here hashed to 64
 * bits, are dependent. */
static int is_ambiguous(decoder_t *d, pass_t *pass) {
    uint64_t basis[64];
    long use = 0;
    while (use < N && !is_silent(pass->received, use)) use++;
    if (use == N) return 0;
    pass->probing = pass->list_size = 1;
    for (pass->flip = 0; pass->flip < 64; pass->flip++) {
        uint64_t syndrome = 0;
        search(d, pass, &syndrome);
        const int32_t ties = d->paths[0].ties;
        if (ties == 0 || ties > 64) return ties != 0;
@if !symbols
        if (pass->has_deadline && ties > 1) return 1; /* Each takes a pass. */
@end
        syndrome ^= crc_syndrome(d->paths[0].word);
        for (int i = 0; i < pass->flip; i++)
            if ((syndrome ^ basis[i]) < syndrome) syndrome ^= basis[i];
        if (syndrome == 0 || pass->flip == ties - 1) return syndrome == 0;
        basis[pass->flip] = syndrome;
    }
    return 1;
}
@end

@if scrambled
/* Whether the samples repeat one output, although the bits of the `word` are not all alike. */
static int is_blank(frame_t received, const uint32_t *word) {
    uint32_t outputs[TRANSFORM_WORDS];
    for (long sample = @parts@; sample < @NAME@_SAMPLES; sample++)
@if symbols
        if (symbol_at(received, sample) != symbol_at(received, sample - 1)) return 0;
@else
        if (received[sample] != received[sample - @parts@]) return 0;
@end
    transform(outputs, word);
    for (long use = 1; use < N; use++)
        if (sent_bit(outputs, use) != sent_bit(outputs, 0)) return 1;
    return 0;
}

@end
/* Whether another message fits as well as that of the `best` path. Without ties, that costs
 * nothing. */
static int is_guess(decoder_t *d, pass_t *pass, int paths, int best) {
    const cost_t equal = d->costs[best] + EQUAL_FIT;
    const int32_t ties = d->paths[best].ties;
    uint32_t ones = 0;
    for (int slot = 0; LIST_SIZE > 1 && slot < paths; slot++)
        if (slot != best && d->costs[slot] <= equal && !crc_syndrome(d->paths[slot].word)) return 1;
    for (long i = 0; i < INFO_WORDS; i++) ones |= d->paths[best].word[i];
    if (!ones && (ties >= TOO_MANY_TIES || ties >= K + (CRC_BITS > 0))) return 1;
@if scrambled
    if (is_blank(pass->received, d->paths[best].word)) return 1;
@end
@if filter
    long sample = 0; /* A muted receiver says nothing. */
    while (sample < @NAME@_SAMPLES && pass->received[sample] == 0) sample++;
    if (sample == @NAME@_SAMPLES) return 1;
@end
@if unchecked_ties
    const int32_t tried = pass->list_size > 1 ? 0 : ties < TOO_MANY_TIES ? ties : TOO_MANY_TIES;
    for (pass->flip = 0; pass->flip < tried; pass->flip++) {
        search(d, pass, NULL);
        if (d->costs[0] <= equal) return 1;
    }
@end
@if erasures
    return ties && is_ambiguous(d, pass);
@else
    (void)pass;
    return 0;
@end
}
