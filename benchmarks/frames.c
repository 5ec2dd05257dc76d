/* For devices.py and the tests: decodes the file "received" to the file "decoded". A record there
 * has the verdict, the instructions to decode and to encode, and the message. */
#include <stdio.h>

#include "convpolar.h"

#ifndef LIST
#define LIST CONVPOLAR_LIST_SIZE
#endif

#ifdef CORTEX_M4
#include "cortex_m4.h"
#else
#define START 0
#define SINCE(start) start
#endif

int main(void) {
    static convpolar_decoder decoder;
    static convpolar_sample received[CONVPOLAR_SAMPLES];
    uint8_t message[CONVPOLAR_MESSAGE_BYTES], codeword[CONVPOLAR_CODEWORD_BYTES];
    FILE *in = fopen("received", "rb"), *out = fopen("decoded", "wb");
    while (fread(received, sizeof received, 1, in)) {
        uint32_t counts[3], start = START;
        counts[0] = (uint32_t)convpolar_decode_within(&decoder, received, message, LIST);
        counts[1] = SINCE(start);
#ifdef CORTEX_M4
        start = START;
        convpolar_encode(message, codeword);
#endif
        counts[2] = SINCE(start);
        fwrite(counts, sizeof counts, 1, out);
        fwrite(message, sizeof message, 1, out);
    }
    return fclose(out);
}
