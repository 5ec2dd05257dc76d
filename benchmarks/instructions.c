/* For instructions.py: prints the most instructions that each part of a decoder took on the frames
 * in the file "received". PREPARE and CHECK are the statements that only some decoders have. */
#include <stdio.h>

#include "convpolar.c"
#include "cortex_m4.h"

static uint32_t most[7];
#define TIME(part, statements) \
    do { \
        __asm__ volatile("" ::: "memory"); \
        const uint32_t start = systick->value; \
        statements; \
        __asm__ volatile("" ::: "memory"); \
        const uint32_t took = SINCE(start); \
        if (took > most[part]) most[part] = took; \
    } while (0)

int main(void) {
    static decoder_t decoder, *const d = &decoder;
    static sample_t samples[CONVPOLAR_SAMPLES];
    static uint8_t message[CONVPOLAR_MESSAGE_BYTES];
    volatile long kept;
    uint32_t random = 1;
    uint64_t hash = 0;
    FILE *in = fopen("received", "rb");
    (void)START;
    while (fread(samples, sizeof samples, 1, in)) {
        pass_t pass = {.received = frame_of(samples, 0), .list_size = 1, .flip = 0x7FFFFFFF};
        const uint32_t *const word = d->paths[0].word;
        TIME(0, PREPARE);
        TIME(1, load_frame(d, &pass));
        TIME(2, search(d, &pass, NULL));
        TIME(3, kept = best_path(d, LIST_SIZE) + crc_syndrome(word); write_payload(message, word);
             kept = message[0]; CHECK);
        pass.list_size = LIST_SIZE;
        TIME(4, search(d, &pass, NULL));
        pass.list_size = pass.probing = 1;
        TIME(5, search(d, &pass, &hash));
    }
    /* Rising, falling and random costs, with close forks. */
    for (int turn = 0; turn < 400; turn++) {
        for (int slot = 0; slot < LIST_SIZE; slot++) {
            random = random * 1664525 + 1013904223;
            const int rank = turn % 4 == 0 ? slot : turn % 4 == 1 ? -slot : (int)(random >> 20);
            d->costs[slot] = 10 * rank;
            d->forks[slot] = 10 * rank + 1 + (turn & 4 ? (int)(random >> 8) % 50 : 0);
        }
        TIME(6, select_survivors(d, LIST_SIZE));
    }
    for (int part = 0; part < 7; part++) printf("%lu ", (unsigned long)most[part]);
    return 0;
}
