/* Checks @name@.c against convpolar's own results: cc -std=c99 *.c -lm && ./a.out */
#include <stdio.h>
#include <string.h>

#include "@name@.h"
#include "@name@_vectors.h"

int main(void) {
    int failures = 0;
    for (int vector = 0; vector < VECTORS; vector++) {
        const uint8_t *message = messages + vector * @NAME@_MESSAGE_BYTES;
        uint8_t codeword[@NAME@_CODEWORD_BYTES];
        @name@_encode(message, codeword);
        if (memcmp(codeword, codewords + vector * @NAME@_CODEWORD_BYTES, sizeof codeword)) {
            printf("vector %d: wrong codeword\n", vector);
            failures++;
        }
#ifndef @NAME@_ENCODER_ONLY
        static @name@_decoder decoder;
        uint8_t decoded[@NAME@_MESSAGE_BYTES];
        if (!@name@_decode(&decoder, received + (long)vector * @NAME@_N, decoded) ||
            memcmp(decoded, message, sizeof decoded) || sizeof decoder > @NAME@_DECODER_BYTES) {
            printf("vector %d: wrong message\n", vector);
            failures++;
        }
#endif
    }
    printf("%d vectors, %d failures\n", VECTORS, failures);
    return failures != 0;
}
