/* @name@: see @name@.h. The method is that of convpolar's docs/engine.md. */
#include "@name@.h"

#include <string.h>

#define CONVOLUTIONAL @convolutional@
#define NATURAL_ORDER @natural@
#define STEPS @steps@ /* the transform has 2^STEPS inputs */
#define FIRST_USABLE @first_usable@L /* the inputs before it are punctured; N follow it */
#define CRC_BITS @crc_bits@
#define CRC_POLYNOMIAL @crc_polynomial@UL /* without its leading term */
#define N ((long)@NAME@_N)
#define K ((long)@NAME@_K)

/* 1 at each input that carries information. */
static const uint8_t is_free[] = {
@free@
};

static int get_bit(const uint8_t *bits, long place) {
    return bits[place >> 3] >> (7 - (place & 7)) & 1;
}

static void flip_bit(uint8_t *bits, long place, int value) {
    bits[place >> 3] ^= (uint8_t)(value << (7 - (place & 7)));
}

/* The check bits of a payload, the first in the highest of the CRC_BITS lowest places. */
static uint32_t crc_of(const uint8_t *payload) {
    uint32_t remainder = 0;
#if CRC_BITS
    for (long place = 0; place < K; place++) {
        int feedback = (int)(remainder >> (CRC_BITS - 1) & 1) ^ get_bit(payload, place);
        remainder = (uint32_t)(remainder << 1 ^ (feedback ? CRC_POLYNOMIAL : 0));
    }
#else
    (void)payload;
#endif
    return remainder;
}

static long bit_reversed(long value) {
    long reversed = 0;
    for (int step = 0; step < STEPS; step++) reversed = reversed << 1 | (value >> step & 1);
    return reversed;
}

void @name@_encode(const uint8_t *message, uint8_t *codeword) {
    const long size = 1L << STEPS;
    const uint32_t crc = crc_of(message);
    uint8_t word[((1L << STEPS) + 7) / 8] = {0};
    long count = 0;
    for (long input = 0; input < size; input++) {
        if (!get_bit(is_free, input)) continue;
        flip_bit(word, input,
                 count < K ? get_bit(message, count) : (int)(crc >> (K + CRC_BITS - 1 - count) & 1));
        count++;
    }
    /* In place: of `nodes` nodes, input j of node i is at j * nodes + i. */
    for (long nodes = 1; nodes < size; nodes *= 2) {
        for (long even = 0; even < size; even++) {
            if (even & nodes) continue;
            if (CONVOLUTIONAL && even + 2 * nodes < size)
                flip_bit(word, even + nodes, get_bit(word, even + 2 * nodes));
            flip_bit(word, even, get_bit(word, even + nodes));
        }
    }
    memset(codeword, 0, @NAME@_CODEWORD_BYTES);
    count = 0;
    for (long output = 0; output < size; output++) {
        const long place = NATURAL_ORDER ? output : bit_reversed(output);
        if (place >= FIRST_USABLE && place < FIRST_USABLE + N)
            flip_bit(codeword, count++, get_bit(word, place));
    }
}

#ifndef @NAME@_ENCODER_ONLY

#include <float.h>
#include <math.h>

#define STATES @states@
#define DEPTH @depth@ /* of the bottom nodes, which cover 4 outputs each and keep no table */
#define SIZE (4L << DEPTH)
#define LAG CONVOLUTIONAL /* inputs past a pair that a node needs before it can pass the pair on */
#define WINDOW (CONVOLUTIONAL ? 8 : 2) /* the values of a node's next 3 inputs, or of its next one */
#define MATRIX (STATES * STATES)
#define TOP_EXPONENT @top_exponent@
#define FLOOR 0x1p-63f
#define TIE (1 + 0x1p-19f)
#define EQUAL_FIT 1.001f
#define TOO_MANY_TIES 16
#define NO_FLIP INT32_MAX
#define RULES_OUT @rules_out@ /* whether the channel can make a word impossible */
#define ONLY_ERASES @only_erases@
#define PUNCTURED (-1)
#define SHORTENED (-2)

typedef @name@_decoder decoder_t;
typedef @name@_sample sample_t;

/* One pass over a frame. */
typedef struct {
    const sample_t *received;
    int32_t flip; /* so many ties decide 0, and the later ones 1 */
    int probing;  /* sees only where the erasures are, and takes no input for frozen */
} pass_t;

/* Where each output of the transform is received. */
static const int32_t positions[SIZE] = {
@positions@
};

static const float start[STATES] = {
@start@
};

@channel@
/* out += a b, for matrices. */
static void multiply_add(float *out, const float *a, const float *b) {
    for (int row = 0; row < STATES; row++)
        for (int inner = 0; inner < STATES; inner++)
            for (int column = 0; column < STATES; column++)
                out[row * STATES + column] += a[row * STATES + inner] * b[inner * STATES + column];
}

/* Scale by a power of two, and raise to a floor, so that no product can leave the range of a
 * float. Returns the exponent that was taken out. */
static int rescale(float *values, int count) {
    float peak = 0;
    int exponent;
    for (int i = 0; i < count; i++) peak = values[i] > peak ? values[i] : peak;
    frexpf(peak, &exponent);
    exponent -= TOP_EXPONENT + 1;
    if (exponent < FLT_MIN_EXP) exponent = FLT_MIN_EXP;
    const float factor = ldexpf(1, -exponent);
    for (int i = 0; i < count; i++) values[i] = values[i] * factor + FLOOR;
    return exponent;
}

static int is_tie(float a, float b) {
    return a <= b * TIE && b <= a * TIE;
}

/* The matrices of one output of the transform, for a 0 and then for a 1. */
static void leaf(float *out, const pass_t *pass, long output) {
    const long position = positions[output];
    int erased = position == PUNCTURED;
    memset(out, 0, 2 * MATRIX * sizeof *out);
    if (position >= 0) use_matrices(out, pass->received + position);
    if (position >= 0 && pass->probing) {
        erased = 1;
        for (int i = 0; i < MATRIX; i++) erased &= is_tie(out[i], out[MATRIX + i]);
    }
    if (position < 0 || pass->probing) {
        for (int i = 0; i < MATRIX; i++) {
            out[i] = i % (STATES + 1) == 0;
            out[MATRIX + i] = erased ? out[i] : 0;
        }
    }
    rescale(out, 2 * MATRIX);
}

/* The window of a bottom node that has had `phase` inputs, by trying all its later ones. */
static void bottom_window(float *out, const pass_t *pass, long node, int phase, int sums) {
    float left[2 * MATRIX], right[2 * MATRIX], halves[2][4 * MATRIX] = {{0}};
    for (int half = 0; half < 2; half++) {
        leaf(left, pass, 4 * node + 2 * half);
        leaf(right, pass, 4 * node + 2 * half + 1);
        for (int u = 0; u < 4; u++)
            multiply_add(halves[half] + u * MATRIX, left + ((u >> 1 ^ u) & 1) * MATRIX,
                         right + (u & 1) * MATRIX);
        rescale(halves[half], 4 * MATRIX);
    }
    const int known = phase < 0 ? 0 : phase, open = 4 - known;
    memset(out, 0, WINDOW * MATRIX * sizeof *out);
    for (int later = 0; later < 1 << open; later++) {
        const int u = (sums << open | later) & 15; /* input 0 is the highest bit */
        const int b0 = (u >> 2 ^ (CONVOLUTIONAL ? u >> 1 : 0)) & 1, b1 = u & 1;
        const int a = ((u >> 3 & 1) ^ b0) << 1 | ((u >> 1 & 1) ^ b1);
        const int entry = later * WINDOW >> (4 - phase);
        multiply_add(out + entry * MATRIX, halves[0] + a * MATRIX, halves[1] + (b0 << 1 | b1) * MATRIX);
    }
    /* The value of input -1 makes no difference. */
    if (phase < 0) memcpy(out + WINDOW / 2 * MATRIX, out, WINDOW / 2 * MATRIX * sizeof *out);
}

/* A node's matrices over its next inputs, in range. Returns their exponent. */
static int32_t window(float *out, const decoder_t *d, const pass_t *pass, int path,
                      long node, int depth, long clock) {
    const int sums = d->paths[path].partial_sums[node];
    if (depth == DEPTH) {
        bottom_window(out, pass, node - (1L << DEPTH), (int)(clock >> depth) - LAG, sums);
        return rescale(out, WINDOW * MATRIX);
    }
    const int owner = d->paths[path].owners[depth];
    const float *table = d->tables[owner][node].entries;
    if (clock >> depth & 1) {
        memcpy(out, table + (sums & 1) * WINDOW * MATRIX, WINDOW * MATRIX * sizeof *out);
    } else {
        for (int entry = 0; entry < WINDOW; entry++)
            for (int i = 0; i < MATRIX; i++)
                out[entry * MATRIX + i] =
                    table[2 * entry * MATRIX + i] + table[(2 * entry + 1) * MATRIX + i];
    }
    return d->tables[owner][node].exponent + rescale(out, WINDOW * MATRIX);
}

/* A node's table, which serves its next two inputs, from the windows of its children. */
static void contract(decoder_t *d, const pass_t *pass, int path, long node, int depth,
                     long clock) {
    float left[WINDOW * MATRIX], right[WINDOW * MATRIX], *table = d->tables[path][node].entries;
    d->tables[path][node].exponent = window(left, d, pass, path, 2 * node, depth + 1, clock) +
                                     window(right, d, pass, path, 2 * node + 1, depth + 1, clock);
    memset(table, 0, 2 * WINDOW * MATRIX * sizeof *table);
#if CONVOLUTIONAL
    const int u0 = d->paths[path].partial_sums[node] >> (clock >> depth & 1) & 1;
    for (int u = 0; u < 32; u++) { /* u1 to u4, and then u5 + u6 */
        const int u1 = u >> 4, u2 = u >> 3 & 1, u3 = u >> 2 & 1, u4 = u >> 1 & 1;
        const int b = (u1 ^ u2) << 2 | (u3 ^ u4) << 1 | (u & 1), a = b ^ (u0 << 2 | u2 << 1 | u4);
        multiply_add(table + (u >> 1) * MATRIX, left + a * MATRIX, right + b * MATRIX);
    }
#else
    for (int u = 0; u < 4; u++)
        multiply_add(table + u * MATRIX, left + ((u >> 1 ^ u) & 1) * MATRIX, right + (u & 1) * MATRIX);
#endif
}

/* Note both continuations of a path among the forks, the likelier first. */
static void weigh(decoder_t *d, const pass_t *pass, int path, long input) {
    float root[WINDOW * MATRIX], weights[2] = {0, 0};
    const int32_t exponent = window(root, d, pass, path, 1, 0, input + LAG);
    for (int entry = 0; entry < WINDOW; entry++) {
        if (CONVOLUTIONAL && !pass->probing &&
            ((entry & 2 && !get_bit(is_free, input + 1)) || (entry & 1 && !get_bit(is_free, input + 2))))
            continue;
        for (int i = 0; i < MATRIX; i++)
            weights[entry >= WINDOW / 2] += start[i / STATES] * root[entry * MATRIX + i];
    }
    int likelier = (pass->probing || get_bit(is_free, input)) && weights[1] > weights[0] * TIE;
    if (get_bit(is_free, input) && is_tie(weights[0], weights[1]))
        likelier = d->paths[path].ties++ >= pass->flip;
    if (weights[!likelier] > weights[likelier]) weights[!likelier] = weights[likelier];
    for (int turn = 0; turn < 2; turn++) {
        int power;
        d->forks[2 * path + turn].weight = frexpf(weights[likelier ^ turn], &power);
        d->forks[2 * path + turn].exponent = exponent + power;
        d->forks[2 * path + turn].bit = likelier ^ turn;
    }
}

static int is_likelier(const decoder_t *d, int fork, int other) {
    return d->forks[fork].exponent != d->forks[other].exponent
               ? d->forks[fork].exponent > d->forks[other].exponent
               : d->forks[fork].weight > d->forks[other].weight;
}

/* Let the best second choices take the empty slots, and then those of the worst paths. Afterwards
 * fork 2 * p is the continuation of path p. Returns the new number of paths. */
static int select_survivors(decoder_t *d, int paths, int most) {
    for (const int old = paths;;) {
        int best = -1, worst = 0;
        for (int path = 0; path < paths; path++) {
            const int second = 2 * path + 1;
            if (path < old && d->forks[second].weight > 0 && (best < 0 || is_likelier(d, second, best)))
                best = second;
            if (is_likelier(d, 2 * worst, 2 * path)) worst = path;
        }
        if (best < 0 || (paths == most && !is_likelier(d, best, 2 * worst))) return paths;
        const int target = paths < most ? paths++ : worst;
        d->paths[target] = d->paths[best / 2];
        d->forks[2 * target] = d->forks[best];
        d->forks[best].weight = d->forks[2 * target + 1].weight = 0;
    }
}

/* Give the root its input, and pass each completed pair of inputs down the tree. */
static void update_partial_sums(uint8_t *sums, long clock, int bit) {
    sums[1] = (uint8_t)(sums[1] << 1 | bit);
    for (int depth = 0; depth < DEPTH && (clock >> depth & 1); depth++) {
        for (long node = 1L << depth; node < 2L << depth; node++) {
            const int b = (sums[node] ^ (CONVOLUTIONAL ? sums[node] >> 1 : 0)) & 1;
            const int a = (sums[node] >> (1 + LAG) & 1) ^ b;
            sums[2 * node] = (uint8_t)(sums[2 * node] << 1 | a);
            sums[2 * node + 1] = (uint8_t)(sums[2 * node + 1] << 1 | b);
        }
    }
}

/* 0 if the CRC of a word holds. It is linear in the word. */
static uint32_t crc_syndrome(const uint8_t *word) {
    uint32_t syndrome = crc_of(word) & (uint32_t)((1ULL << CRC_BITS) - 1);
    for (int place = 0; place < CRC_BITS; place++)
        syndrome ^= (uint32_t)get_bit(word, K + place) << (CRC_BITS - 1 - place);
    return syndrome;
}

/* SCL with up to `most` paths. Returns their number. A probing pass adds to `hash` a random word
 * for each frozen input that it finds to be 1. */
static int search(decoder_t *d, const pass_t *pass, int most, uint64_t *hash) {
    int paths = 1;
    long decided = 0, last_clock = 4 * SIZE;
    memset(&d->paths[0], 0, sizeof d->paths[0]);
    for (long input = 0; input < SIZE; input++) {
        const long clock = input + LAG;
        const int is_information = get_bit(is_free, input);
        /* Tables are computed only when a decision needs them, or the final probabilities do. */
        if (is_information || pass->probing || input == SIZE - 1) {
            for (int depth = DEPTH - 1; depth >= 0; depth--) {
                if ((clock ^ last_clock) >> (depth + 1) == 0) continue;
                for (int path = 0; path < paths; path++) {
                    for (long node = 1L << depth; node < 2L << depth; node++)
                        contract(d, pass, path, node, depth, clock);
                    d->paths[path].owners[depth] = (uint16_t)path;
                }
            }
            last_clock = clock;
            for (int path = 0; path < paths; path++) weigh(d, pass, path, input);
        }
        if (is_information && most > 1) paths = select_survivors(d, paths, most);
        for (int path = 0; path < paths; path++) {
            const int bit = (is_information || pass->probing) && d->forks[2 * path].bit;
            if (bit && is_information) flip_bit(d->paths[path].word, decided, 1);
            if (bit && !is_information) {
                const uint64_t random = ((uint64_t)input + 1) * 0x9E3779B97F4A7C15ULL;
                *hash ^= (random ^ random >> 29) * 0xBF58476D1CE4E5B9ULL;
            }
            update_partial_sums(d->paths[path].partial_sums, clock, bit);
        }
        decided += is_information;
    }
    return paths;
}

/* Whether a path that has ended fits as well as a word of this weight and exponent, or better. */
static int fits_as_well(const decoder_t *d, int path, float weight, int32_t exponent) {
    const int32_t shift = d->forks[2 * path].exponent - exponent;
    return shift > 1 || (shift > -2 && ldexpf(d->forks[2 * path].weight, (int)shift) * EQUAL_FIT > weight);
}

/* Whether some sequence of states leads from the message's codeword to the samples. */
static int is_possible(const sample_t *received, const uint8_t *message) {
    uint8_t codeword[@NAME@_CODEWORD_BYTES];
    uint64_t reached = 0;
    @name@_encode(message, codeword);
    for (int state = 0; state < STATES; state++) reached |= (uint64_t)(start[state] > 0) << state;
    for (long use = 0; use < N; use++) {
        float matrices[2 * MATRIX] = {0};
        const float *own = matrices + get_bit(codeword, use) * MATRIX;
        const uint64_t before = reached;
        use_matrices(matrices, received + use);
        reached = 0;
        for (int i = 0; i < MATRIX; i++)
            if (before >> i / STATES & 1 && own[i] > 0) reached |= (uint64_t)1 << i % STATES;
    }
    return reached != 0;
}

/* Whether two codewords differ only at erasures. Each tie that the erasures cause begins one word
 * that is 0 everywhere else. A sum of those is a codeword if their syndromes, here hashed to 64
 * bits, are dependent. */
static int is_ambiguous(decoder_t *d, const sample_t *received) {
    uint64_t basis[64];
    for (pass_t pass = {received, 0, 1}; pass.flip < 64; pass.flip++) {
        uint64_t syndrome = 0;
        search(d, &pass, 1, &syndrome);
        const int32_t ties = d->paths[0].ties;
        if (ties == 0 || ties > 64) return ties != 0;
        syndrome ^= crc_syndrome(d->paths[0].word);
        for (int i = 0; i < pass.flip; i++)
            if ((syndrome ^ basis[i]) < syndrome) syndrome ^= basis[i];
        if (syndrome == 0 || pass.flip == ties - 1) return syndrome == 0;
        basis[pass.flip] = syndrome;
    }
    return 1;
}

static int decode(decoder_t *d, const sample_t *received, uint8_t *message, int most) {
    pass_t pass = {received, NO_FLIP, 0};
    const int found = search(d, &pass, most, NULL), paths = @NAME@_LIST_SIZE > 1 ? found : 1;
    int best = 0, zeros = 1;
    for (int path = 1; path < paths; path++) {
        const int passes = !crc_syndrome(d->paths[path].word), other = !crc_syndrome(d->paths[best].word);
        if (passes != other ? passes : is_likelier(d, 2 * path, 2 * best)) best = path;
    }
    memset(message, 0, @NAME@_MESSAGE_BYTES);
    for (long place = 0; place < K; place++) {
        flip_bit(message, place, get_bit(d->paths[best].word, place));
        zeros &= !get_bit(message, place);
    }
    if (crc_syndrome(d->paths[best].word) || (RULES_OUT && !is_possible(received, message))) return 0;

    /* The rest looks for another message that fits as well. Without ties, that costs nothing. */
    const float weight = d->forks[2 * best].weight;
    const int32_t exponent = d->forks[2 * best].exponent, ties = d->paths[best].ties;
    for (int path = 0; path < paths; path++)
        if (path != best && !crc_syndrome(d->paths[path].word) && fits_as_well(d, path, weight, exponent))
            return 0;
    if (zeros && (ties >= TOO_MANY_TIES || ties == K + CRC_BITS)) return 0;
    if (!CRC_BITS && !ONLY_ERASES && most == 1) {
        for (pass.flip = 0; pass.flip < ties && pass.flip < TOO_MANY_TIES; pass.flip++) {
            search(d, &pass, 1, NULL);
            if (fits_as_well(d, 0, weight, exponent)) return 0;
        }
    }
    return ties == 0 || !is_ambiguous(d, received);
}

int @name@_decode_sc(decoder_t *decoder, const sample_t *received, uint8_t *message) {
    return decode(decoder, received, message, 1);
}

int @name@_decode(decoder_t *decoder, const sample_t *received, uint8_t *message) {
    if (CRC_BITS && @NAME@_LIST_SIZE > 1 && decode(decoder, received, message, 1)) return 1;
    return decode(decoder, received, message, @NAME@_LIST_SIZE);
}

#endif
