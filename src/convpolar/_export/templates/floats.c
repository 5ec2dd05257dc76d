#define INFINITE_BITS 0x7F800000UL

/* Under -ffast-math a compiler takes every float to be finite, so those tests are on integers. */
static uint32_t magnitude_bits(const sample_t *sample) {
    uint32_t bits;
    memcpy(&bits, sample, sizeof bits);
    return bits & 0x7FFFFFFF;
}

/* A sample brought within the limit. A NaN says nothing, and becomes 0. */
static float limited(const sample_t *sample, float limit) {
    uint32_t bits;
    memcpy(&bits, sample, sizeof bits);
    if (magnitude_bits(sample) > INFINITE_BITS) return 0;
    if (magnitude_bits(sample) > magnitude_bits(&limit)) return bits >> 31 ? -limit : limit;
    return *sample;
}
