/* @name@: @summary@
 * Written by convpolar @version@. C99, with no heap and nothing but the standard library.
 *
 * RAM, in bytes
 *   encoder: @encoder_ram@ of stack for its word, and a few variables
 *   decoder: @decoder_ram@ for one @name@_decoder, and at most @decoder_stack@ of stack
 *
 * Define @NAME@_ENCODER_ONLY to build the encoder alone, which needs no libm.
 * Messages and codewords are packed 8 bits a byte, the first bit in the highest place.
 */
#ifndef @NAME@_H
#define @NAME@_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define @NAME@_N @n@ /* bits sent for each frame */
#define @NAME@_K @k@ /* payload bits in each frame */
#define @NAME@_MESSAGE_BYTES ((@NAME@_K + 7) / 8)
#define @NAME@_CODEWORD_BYTES ((@NAME@_N + 7) / 8)

void @name@_encode(const uint8_t *message, uint8_t *codeword);

#ifndef @NAME@_ENCODER_ONLY

#define @NAME@_LIST_SIZE @list_size@
#define @NAME@_DECODER_BYTES @decoder_ram@

/* What arrives of one bit: @sample_meaning@ */
typedef @sample_type@ @name@_sample;

/* Working memory. It need not be initialised, and serves one call at a time. */
typedef struct {
    struct {
        float entries[@table_entries@];
        int32_t exponent;
    } tables[@NAME@_LIST_SIZE][@table_nodes@];
    struct {
        int32_t ties;                      /* among its decisions */
        uint16_t owners[@owner_count@];    /* at each depth, the path that computed this one's tables */
        uint8_t partial_sums[@sum_count@]; /* each node's latest inputs, the latest in the lowest bit */
        uint8_t word[@word_bytes@];        /* the payload and its CRC */
    } paths[@NAME@_LIST_SIZE];
    struct {
        int32_t exponent; /* with `weight`, the probability of a path's continuation */
        float weight;
        int32_t bit;
    } forks[2 * @NAME@_LIST_SIZE];
} @name@_decoder;

/* Both write the likeliest message for @NAME@_N samples. They return 1 if its CRC holds or the
 * code has none, the channel allows it, and it is no guess between messages that fit equally.
 * The first is SC. The second goes on to the list if SC fails. */
int @name@_decode_sc(@name@_decoder *decoder, const @name@_sample *received, uint8_t *message);
int @name@_decode(@name@_decoder *decoder, const @name@_sample *received, uint8_t *message);

#endif

#ifdef __cplusplus
}
#endif

#endif
