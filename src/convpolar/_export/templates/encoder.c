/* ---- The code. Bits are packed 32 a word, the first in the highest place. ---- */

#define CONVOLUTIONAL @convolutional@
#define STEPS @steps@
#define SIZE (1L << STEPS) /* inputs of the transform */
#define N ((long)@NAME@_N)
#define K ((long)@NAME@_K)
#define CRC_BITS @crc_bits@
#define WORDS(bits) (((bits) + 31) / 32)
#define INFO_WORDS WORDS(K + CRC_BITS)
#define TRANSFORM_WORDS (WORDS(SIZE) + 1) /* the last one stays 0 */
#define COUNT(array) ((long)(sizeof array / sizeof *array))

/* Runs of information bits, each within one word: its first input, its first bit, its length. */
@table runs@

/* The output of the transform, in natural order, that each sent bit is. */
@table sent@
@if offset

/* The codeword of a payload of zeros. */
@table offset@
@end

static inline int get_bit(const uint32_t *bits, long place) {
    return (int)(bits[place >> 5] << (place & 31) >> 31);
}

static inline void raise_bit(uint32_t *bits, long place, int value) {
    bits[place >> 5] |= (uint32_t)value << (~place & 31);
}

static inline void copy_bits(uint32_t *out, long to, const uint32_t *bits, long from, int count) {
    out[to >> 5] |= bits[from >> 5] << (from & 31) >> (32 - count) << (32 - count) >> (to & 31);
}
@if pretransform

static int dot(const uint32_t *a, const uint32_t *b, long words) {
    uint32_t sum = 0;
    for (long word = 0; word < words; word++) sum ^= a[word] & b[word];
    for (int half = 16; half; half >>= 1) sum ^= sum >> half;
    return (int)(sum & 1);
}

/* For each information bit, the bits of the payload whose sum it is. */
@table pretransform@
@if parities

/* The dynamic frozen inputs, and for each the information bits whose sum it is. */
@table parity_inputs@
@table parity_rows@
@end
@elif crc

/* What 4 bits that leave the CRC's register add to it. The second is the polynomial. */
@table crc_steps@

/* The CRC of the first bits of a word, in the highest places. */
static uint32_t crc_of(const uint32_t *bits, long count) {
    uint32_t crc = 0;
    for (; count > 0; count -= 32) {
        int left = count < 32 ? (int)count : 32;
        crc ^= *bits++ >> (32 - left) << (32 - left);
        for (; left >= 4; left -= 4) crc = crc << 4 ^ crc_steps[crc >> 28];
        for (; left; left--) crc = crc << 1 ^ crc_steps[crc >> 31];
    }
    return crc;
}
@end

/* Half a step of the transform. Of blocks of 2^step bits, add to each even one the next, or to
 * each odd one. */
static void add_next_blocks(uint32_t *bits, int step, int odd) {
    static const uint32_t even[] = {0xAAAAAAAA, 0xCCCCCCCC, 0xF0F0F0F0, 0xFF00FF00, 0xFFFF0000};
    if (step < 5) {
        const uint32_t mask = odd ? ~even[step] : even[step];
        for (long word = 0; word < WORDS(SIZE); word++)
            bits[word] ^= (bits[word] << (1 << step) | bits[word + 1] >> (32 - (1 << step))) & mask;
    } else {
        const long span = 1L << (step - 5);
        for (long word = 0; word + span < WORDS(SIZE); word++)
            if ((word >> (step - 5) & 1) == odd) bits[word] ^= bits[word + span];
    }
}

/* The outputs of the transform, from the information bits. */
static void transform(uint32_t *outputs, const uint32_t *word) {
    memset(outputs, 0, TRANSFORM_WORDS * sizeof *outputs);
    for (long i = 0; i < COUNT(runs); i += 3)
        copy_bits(outputs, runs[i], word, runs[i + 1], (int)runs[i + 2]);
@if parities
    for (long i = 0; i < COUNT(parity_inputs); i++)
        raise_bit(outputs, parity_inputs[i], dot(parity_rows + i * INFO_WORDS, word, INFO_WORDS));
@end
    for (int step = 0; step < STEPS; step++) {
        if (CONVOLUTIONAL) add_next_blocks(outputs, step, 1);
        add_next_blocks(outputs, step, 0);
    }
}

static inline int sent_bit(const uint32_t *outputs, long use) {
@if offset
    return get_bit(outputs, sent[use]) ^ get_bit(offset, use);
@else
    return get_bit(outputs, sent[use]);
@end
}

/* The outputs of the transform, from a message. */
static void outputs_for(uint32_t *outputs, const uint8_t *message) {
    uint32_t word[INFO_WORDS] = {0};
@if pretransform
    uint32_t *const payload = outputs;
    memset(payload, 0, WORDS(K) * sizeof *payload);
@else
    uint32_t *const payload = word;
@end
    for (long byte = 0; byte < @NAME@_MESSAGE_BYTES; byte++)
        payload[byte >> 2] |= (uint32_t)message[byte] << (~byte & 3) * 8;
    payload[(K - 1) >> 5] &= UINT32_C(0xFFFFFFFF) << (-K & 31);
@if pretransform
    for (long bit = 0; bit < K + CRC_BITS; bit++)
        raise_bit(word, bit, dot(pretransform + bit * WORDS(K), payload, WORDS(K)));
@elif crc
    const uint32_t crc = crc_of(word, K);
    for (int bit = 0; bit < CRC_BITS; bit++) raise_bit(word, K + bit, get_bit(&crc, bit));
@end
    transform(outputs, word);
}

void @name@_encode(const uint8_t *message, uint8_t *codeword) {
    uint32_t outputs[TRANSFORM_WORDS];
    outputs_for(outputs, message);
    for (long first = 0; first < N; first += 8) {
        int byte = 0;
        for (long use = first; use < first + 8; use++)
            byte = byte << 1 | ((N % 8 == 0 || use < N) && sent_bit(outputs, use));
        codeword[first >> 3] = (uint8_t)byte;
    }
}
