#define OUTPUTS @outputs@

/* W(output, next state | input, state), by output and input. */
static const float law[OUTPUTS * 2 * MATRIX] = {
@law@
};

/* A byte that is no output of the channel counts as the last one that is. */
static void use_matrices(float *out, const sample_t *output) {
    const long known = *output < OUTPUTS - 1 ? *output : OUTPUTS - 1;
    memcpy(out, law + known * 2 * MATRIX, 2 * MATRIX * sizeof *out);
}
