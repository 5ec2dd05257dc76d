/* @name@: @summary@
 * It decodes @decoding@.
 * Written by convpolar @version@. C99 and C++11, with no heap and @needs@.
 *
 * Encoder: no RAM, @encoder_stack@ bytes of stack, @encoder_flash@ bytes of flash
 * With the decoder: @decoder_ram@ bytes of RAM, @decoder_stack@ bytes of stack, @decoder_flash@ bytes of flash
 *
 * RAM is one @name@_decoder, without your samples and messages. Stack and flash are upper bounds
 * for a Cortex-M, with GCC's -O2 or -Os, and leave out the routines of its libraries.
 *
 * Define @NAME@_ENCODER_ONLY to build the encoder alone.
 * Messages and codewords are packed 8 bits a byte, the first bit in the highest place.
 * Spare bits in a message's last byte are not sent, and are decoded as 0.
 *
 * US patent 11,336,300 ("Generalized polar codes") has claims on decoding of this kind. Commercial
 * users should check it.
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

/* The most instructions that @name@_decode_within takes with each list, all earlier stages
 * included: on a Cortex-M4, built by GCC with -O2@fpu@. Cycles are more. */
@worst_cases@

@if filter
/* The filter needs @NAME@_MARGIN samples before a frame's first use, and as many after its last. */
#define @NAME@_SAMPLES_PER_BIT @samples_per_bit@
#define @NAME@_MARGIN @margin@
@end
#define @NAME@_SAMPLES @samples@ /* that a decoder reads for each frame */
@if sample_shift
#define @NAME@_SAMPLE_SHIFT (@shift@)
@end
@if level
#define @NAME@_LEVEL @level@ /* the mean size of a sample at the planned gain */
@if agc
/* Each frame is scaled by its own level, so the gain may be a quarter to four times that. */
@if retries
/* One that fails its last list is tried with it again at nearby gains, in all calls below. */
@end
@else
/* The samples must have that gain. Export with --agc to lift this. */
@end
@end

/* A sample: @sample_meaning@ */
typedef @sample_type@ @name@_sample;

/* Working memory. It need not be initialised, and serves one call at a time. Its members, and the
 * types that they have, are the decoder's own. */
@if !min_sum
struct @name@_quad {
    float lanes[4];
};

@end
struct @name@_path {
@path_members@
};

typedef struct {
@decoder_members@
} @name@_decoder;

/* Both write the likeliest message for @NAME@_SAMPLES samples. They return 1 if its CRC holds or the
 * code has none, the channel allows it, and it is no guess between messages that fit equally.
 * The first is SC. With a CRC the second goes on, while that fails, to lists of 4, 16 and so on. */
int @name@_decode_sc(@name@_decoder *decoder, const @name@_sample *received, uint8_t *message);
int @name@_decode(@name@_decoder *decoder, const @name@_sample *received, uint8_t *message);

/* The same, but it stops after the stage with `list_size` paths, and so keeps a deadline. */
@if soft_erasures
/* If so many samples are 0 that two bits must be guessed, it refuses the frame. The two above look
 * into each guess, which may take 63 more passes of SC. */
@end
int @name@_decode_within(@name@_decoder *decoder, const @name@_sample *received,
                         uint8_t *message, int list_size);
@if counts_bits

/* How many bits arrived otherwise than the codeword of a decoded message has them, or erased. */
long @name@_corrected(const @name@_sample *received, const uint8_t *message);
@end
@if hard_bits

/* The last two again, for @NAME@_CODEWORD_BYTES bytes that are packed as a codeword is. */
int @name@_decode_packed(@name@_decoder *decoder, const uint8_t *packet, uint8_t *message,
                         int list_size);
long @name@_corrected_packed(const uint8_t *packet, const uint8_t *message);
@end

#endif

#ifdef __cplusplus
}
#endif

#endif
