/* Checks @name@.c against convpolar's own results: cc -std=c99 *.c -lm && ./a.out
 * Beside your own main, define @NAME@_SELFTEST, and call @name@_selftest().
 * It returns 0 if all is well. */
#if !defined ARDUINO || defined @NAME@_SELFTEST
#include <stdio.h>
#include <string.h>

#include "@name@.h"
#include "@name@_vectors.h"

#ifndef @NAME@_ENCODER_ONLY
static @name@_decoder decoder;
static uint8_t decoded[@NAME@_MESSAGE_BYTES];
#endif

#ifdef @NAME@_SELFTEST
int @name@_selftest(void) {
#else
int main(void) {
#endif
    int failures = 0;
    for (int vector = 0; vector < VECTORS; vector++) {
        const uint8_t *message = messages + (long)vector * @NAME@_MESSAGE_BYTES;
        uint8_t codeword[@NAME@_CODEWORD_BYTES];
        @name@_encode(message, codeword);
        if (memcmp(codeword, codewords + (long)vector * @NAME@_CODEWORD_BYTES, sizeof codeword)) {
            printf("vector %d: wrong codeword\n", vector);
            failures++;
        }
#ifndef @NAME@_ENCODER_ONLY
        if (!@name@_decode(&decoder, received + (long)vector * @NAME@_SAMPLES, decoded) ||
            memcmp(decoded, message, sizeof decoded) || sizeof decoder > @NAME@_DECODER_BYTES) {
            printf("vector %d: wrong message\n", vector);
            failures++;
        }
#endif
    }
@if dead
#ifndef @NAME@_ENCODER_ONLY
    for (int frame = 0; frame < DEAD_FRAMES; frame++) {
        const @name@_sample *samples = dead + (long)frame * @NAME@_SAMPLES;
        /* Which paths a list keeps of noise depends on rounding. */
        if (@name@_decode_sc(&decoder, samples, decoded) ||
            (frame < SILENT_FRAMES && @name@_decode(&decoder, samples, decoded))) {
            printf("dead frame %d: accepted\n", frame);
            failures++;
        }
    }
#endif
@end
    printf("%d vectors, %d failures\n", VECTORS, failures);
    return failures != 0;
}
#endif
