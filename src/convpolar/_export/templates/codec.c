/* @name@: see @name@.h. The method is that of convpolar's docs/engine.md. */
#include "@name@.h"

#include <string.h>

#include "@name@_tables.h"

@include encoder.c

#ifndef @NAME@_ENCODER_ONLY

#ifdef __clang__ /* Not every code and processor needs every inline function. */
#pragma clang diagnostic ignored "-Wunused-function"
#endif

#define LIST_SIZE @NAME@_LIST_SIZE
#define STATES @states@
#define MATRIX (STATES * STATES)
#define LINK_STATES @link_states@ /* the tree has these too, unless a detector follows them */
#define LINK_MATRIX (LINK_STATES * LINK_STATES)
#define DEPTH @depth@ /* of the lowest nodes that keep partial sums */
#define NEVER (4 * SIZE) /* a clock reading that shares no table with a real one */
#define PUNCTURED (-1)

typedef @name@_decoder decoder_t;
typedef @name@_sample sample_t;
typedef struct @name@_path path_t;
@if hard_bits
typedef struct {
    const uint8_t *bytes;
    int is_packed;
} frame_t;

static inline frame_t frame_of(const uint8_t *bytes, int is_packed) {
    const frame_t frame = {bytes, is_packed};
    return frame;
}
@else
typedef const sample_t *frame_t;
#define frame_of(samples, is_packed) (samples)
@end

/* What a path pays for its decisions: -log of its probability, in some unit. */
typedef @cost_type@ cost_t;
@if min_sum
#define NO_PATH INT32_C(0x7FFFFFFF)
#define TIE 0
#define EQUAL_FIT 0
@else
#define NO_PATH (INT64_C(1) << 60)
#define TIE 24 /* odds within 2^-19 of even */
#define EQUAL_FIT 12000 /* probabilities within 0.1% */
@end

/* One pass over a frame. */
typedef struct {
    frame_t received;
    int list_size;
    int has_deadline;
    int probing; /* sees only where the erasures are, and takes no input for frozen */
    int32_t flip; /* so many ties decide 0, and the later ones 1 */
    long clock; /* when the tree was last brought up to date */
@if detector
    const @detected_type@ *llrs;
@end
@if scaled_llrs
    @total_type@ total, count; /* of the sizes of the frame's LLRs */
@end
} pass_t;

@include samples.c

@if agc
@include agc.c

@end
@if llr_tree
@if constellation
@include constellation.c

@end
@include llrs.c

@include llr_tree.c
@else
@if min_sum
@include quads_min_sum.c
@else
@include quads_exact.c
@end

@include tables.c

@if lookups
@include lookups.c
@else
@if constellation
@include constellation.c

@end
@include leaves.c

@include bottom.c
@end

@include table_tree.c
@end

@include search.c

@include verdicts.c

/* What all passes over the same samples share. */
static inline void prepare(decoder_t *d, pass_t *pass) {
@if detector
    detect(d, pass->received);
    pass->llrs = d->llrs;
@end
@if scaled_llrs
    pass->total = pass->count = 0;
    measure_llrs(pass);
@end
    (void)d, (void)pass;
}

/* With lists of up to `most`. */
static int decode(decoder_t *d, frame_t received, uint8_t *message, int most, int has_deadline) {
    pass_t pass;
    int paths, best, passes;
    most = most < 1 ? 1 : most < LIST_SIZE ? most : LIST_SIZE;
    const int first = CRC_BITS ? 1 : most;
@if agc
    control_gain(d->levelled, received);
    received = d->levelled;
@end
@if clean_packets
    if (first == 1 && is_clean(received, d->paths[0].word)) {
        write_payload(message, d->paths[0].word);
        return 1;
    }
@end
    memset(&pass, 0, sizeof pass);
    pass.received = received;
    pass.has_deadline = has_deadline;
    pass.flip = INT32_C(0x7FFFFFFF);
    prepare(d, &pass);
    for (int size = first;; size = size > most / 4 ? most : 4 * size) {
        pass.list_size = size;
        paths = search(d, &pass, NULL);
        best = best_path(d, paths);
        write_payload(message, d->paths[best].word);
        passes = !crc_syndrome(d->paths[best].word);
@if rules_out
        passes = passes && is_possible(received, d->paths[best].word);
@end
        if (passes || size == most) break;
    }
@if retries
    for (int retry = 0; !passes && retry < COUNT(retries); retry++) {
        scale(d->levelled, d->levelled, retries[retry]);
        prepare(d, &pass);
        paths = search(d, &pass, NULL);
        best = best_path(d, paths);
        passes = !crc_syndrome(d->paths[best].word);
        if (passes) write_payload(message, d->paths[best].word);
    }
@end
    return passes && !is_guess(d, &pass, paths, best);
}

int @name@_decode_sc(decoder_t *decoder, const sample_t *received, uint8_t *message) {
    return decode(decoder, frame_of(received, 0), message, 1, 0);
}

int @name@_decode(decoder_t *decoder, const sample_t *received, uint8_t *message) {
    return decode(decoder, frame_of(received, 0), message, LIST_SIZE, 0);
}

int @name@_decode_within(decoder_t *decoder, const sample_t *received, uint8_t *message,
                         int list_size) {
    return decode(decoder, frame_of(received, 0), message, list_size, 1);
}
@if counts_bits

static long corrected(frame_t received, const uint8_t *message) {
    uint32_t outputs[TRANSFORM_WORDS];
    long count = 0;
    outputs_for(outputs, message);
    for (long use = 0; use < N; use++)
@if symbols
        count += symbol_at(received, use) != sent_bit(outputs, use);
@else
        count += !(sent_bit(outputs, use) == @negative_bit@ ? received[use] < 0 : received[use] > 0);
@end
    return count;
}

long @name@_corrected(const sample_t *received, const uint8_t *message) {
    return corrected(frame_of(received, 0), message);
}
@end
@if hard_bits

int @name@_decode_packed(decoder_t *decoder, const uint8_t *packet, uint8_t *message,
                         int list_size) {
    return decode(decoder, frame_of(packet, 1), message, list_size, 1);
}

long @name@_corrected_packed(const uint8_t *packet, const uint8_t *message) {
    return corrected(frame_of(packet, 1), message);
}
@end

#endif
