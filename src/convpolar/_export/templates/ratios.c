/* This times a sample is its log-likelihood ratio. */
#define SCALE (@scale@)

static void use_matrices(float *out, sample_t sample) {
    const float ratio = sample == sample ? SCALE * sample : 0;
    out[ratio < 0] = 1;
    out[ratio >= 0] = expf(fmaxf(-fabsf(ratio), -84));
}
