/* A plain sender of packets, written from docs/files.md. It takes no tables, and little memory
 * beside the file, but its time grows as the square of a block.
 *
 *     cc -std=c99 -O2 packet_sender.c -o sender
 *     ./sender K REDUNDANCY SHA256 < file > messages.txt
 *
 * Each line of its output is the k bits of one message, for the exported `convpolar_encode`.
 */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#define MOST_BYTES (1 << 20)
#define HEADER_BYTES 40

static const uint32_t POLYNOMIALS[19] = {
    [8] = 0x11d, 0x211, 0x409, 0x805, 0x1053, 0x201b, 0x402b, 0x8003, 0x1002d, 0x20009, 0x40027};

static uint8_t data[HEADER_BYTES + MOST_BYTES];
static long k, length, address_bits, share_bits, symbols, blocks, dimension, frames;

static uint64_t mix(uint64_t x) {
    x += 0x9e3779b97f4a7c15u;
    x = (x ^ x >> 30) * 0xbf58476d1ce4e5b9u;
    x = (x ^ x >> 27) * 0x94d049bb133111ebu;
    return x ^ x >> 31;
}

static uint32_t times(uint32_t a, uint32_t b, int degree) {
    uint32_t product = 0;
    for (; b; b >>= 1) {
        if (b & 1) product ^= a;
        a <<= 1;
        if (a >> degree) a ^= POLYNOMIALS[degree];
    }
    return product;
}

static uint32_t inverse(uint32_t a, int degree) {
    uint32_t result = 1;
    for (int i = 1; i < degree; i++) {
        a = times(a, a, degree);
        result = times(result, a, degree);
    }
    return result;
}

static long rounded_up(long a, long b) { return (a + b - 1) / b; }

static void choose_layout(double redundancy) {
    for (address_bits = 10;; address_bits++) {
        share_bits = k - address_bits - 2;
        symbols = rounded_up(share_bits, 18);
        if (symbols < share_bits / 16) symbols = share_bits / 16;
        long point_bits = share_bits / symbols < 16 ? share_bits / symbols : 16;
        while (k << point_bits > 1L << 28) point_bits--;
        blocks = address_bits > point_bits ? 1L << (address_bits - point_bits) : 1;
        dimension = rounded_up(8 * (HEADER_BYTES + length), share_bits * blocks);
        if (address_bits > 10 && blocks * dimension < 64) dimension = rounded_up(64, blocks);
        frames = blocks * (dimension + (long)(redundancy * dimension + 0.999999));
        if (frames <= 1L << address_bits) return;
    }
}

static uint32_t data_symbol(long address, long first_bit, int degree) {
    uint32_t symbol = 0;
    for (long bit = address * share_bits + first_bit; degree--; bit++) {
        int value = bit / 8 < HEADER_BYTES + length && data[bit / 8] >> (7 - bit % 8) & 1;
        symbol = symbol << 1 | value;
    }
    return symbol;
}

/* Of x + point, over the points of the data but x itself. */
static uint32_t product_at(long x, int degree) {
    uint32_t product = 1;
    for (long point = 0; point < dimension; point++)
        if (point != x) product = times(product, x ^ point, degree);
    return product;
}

/* Lagrange's formula. */
static uint32_t parity_symbol(long address, long first_bit, int degree) {
    static uint32_t products[2][1 << 16]; /* A share has symbols of two neighbouring widths. */
    long x = address / blocks, block = (address ^ mix(x)) % blocks;
    uint32_t sum = 0;
    for (long point = 0; point < dimension; point++) {
        uint32_t *product = &products[degree % 2][point];
        if (!*product) *product = product_at(point, degree);
        long source = point * blocks + (block ^ mix(point)) % blocks;
        uint32_t weight = inverse(times(*product, x ^ point, degree), degree);
        sum ^= times(data_symbol(source, first_bit, degree), weight, degree);
    }
    return times(sum, product_at(x, degree), degree);
}

static int parity(uint16_t bits) { return bits ? !parity(bits & (bits - 1)) : 0; }

static void fill_message(long address, uint8_t *message) {
    long place = 0;
    for (int bit = address_bits; bit--;) message[place++] = address >> bit & 1;
    for (long number = 0; number < symbols; number++) {
        int degree = share_bits / symbols + (number < share_bits % symbols);
        uint32_t symbol = (address < blocks * dimension ? data_symbol : parity_symbol)(
            address, place - address_bits, degree);
        for (int bit = degree; bit--; place++) {
            uint64_t whitening = mix((uint64_t)address << 32 | place / 64);
            message[place] = (symbol >> bit ^ whitening >> (63 - place % 64)) & 1;
        }
    }
    uint64_t hash = 0;
    for (long number = 0; 64 * number < k - 2; number++) {
        uint64_t word = 0;
        for (long bit = 64 * number; bit < 64 * number + 64; bit++)
            word = word << 1 | (bit < k - 2 && message[bit]);
        hash ^= mix(word ^ mix(number));
    }
    long tag = data[8] << 3 | data[9] >> 5;
    message[k - 2] = parity(hash & (address_bits << 11 | tag));
    message[k - 1] = parity(hash >> 16 & ((dimension - 1) ^ tag));
}

int main(int count, char **arguments) {
    if (count != 4) return 2;
    k = atol(arguments[1]);
    length = fread(data + HEADER_BYTES, 1, MOST_BYTES, stdin);
    if (k < 28 || getchar() != EOF) return 2;
    data[3] = 1;
    for (int i = 0; i < 4; i++) data[4 + i] = length >> (24 - 8 * i) & 255;
    for (int i = 0; i < 32; i++)
        if (sscanf(arguments[3] + 2 * i, "%2hhx", &data[8 + i]) != 1) return 2;
    choose_layout(atof(arguments[2]));
    uint8_t *message = malloc(k);
    for (long address = 0; message && address < frames; address++) {
        fill_message(address, message);
        for (long bit = 0; bit < k; bit++) putchar('0' + message[bit]);
        putchar('\n');
    }
    free(message);
    return 0;
}
