/* This times a sample is its log-likelihood ratio. */
#define SCALE (@scale@)

static void use_matrices(float *out, sample_t sample) {
    const float llr = sample == sample ? SCALE * sample : 0;
    out[llr < 0] = 1;
    out[llr >= 0] = expf(fmaxf(-fabsf(llr), -84));
}
