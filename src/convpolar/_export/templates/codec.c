/* @name@: see @name@.h. The method is that of convpolar's docs/engine.md. */
#include "@name@.h"

#include <string.h>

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
    const sample_t *received;
    int list_size;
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

static int decode(decoder_t *d, const sample_t *received, uint8_t *message, int first, int most) {
    pass_t pass;
    int paths, best, passes;
@if clean_packets
    if (first == 1 && is_clean(received, d->paths[0].word)) {
        write_payload(message, d->paths[0].word);
        return 1;
    }
@end
    memset(&pass, 0, sizeof pass);
    pass.received = received;
    pass.flip = INT32_C(0x7FFFFFFF);
@if detector
    detect(d, received);
    pass.llrs = d->llrs;
@end
@if scaled_llrs
    measure_llrs(&pass);
@end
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
    return passes && !is_guess(d, &pass, paths, best);
}

int @name@_decode_sc(decoder_t *decoder, const sample_t *received, uint8_t *message) {
    return decode(decoder, received, message, 1, 1);
}

int @name@_decode(decoder_t *decoder, const sample_t *received, uint8_t *message) {
    return decode(decoder, received, message, CRC_BITS ? 1 : LIST_SIZE, LIST_SIZE);
}

#endif
