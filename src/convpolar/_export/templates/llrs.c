/* This times a sample is its log-likelihood ratio. */
#define SCALE (@scale@)

@floats@
static void use_matrices(float *out, const sample_t *sample) {
    const float llr = SCALE * limited(sample, @limit@);
    out[llr < 0] = 1;
    out[llr >= 0] = magnitude_bits(sample) == INFINITE_BITS ? 0 : expf(-fabsf(llr));
}
