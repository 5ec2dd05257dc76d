#define NORMALS @outputs@

/* The chance of each normal density and of the next state, by density and input. */
static const float law[NORMALS * 2 * MATRIX] = {
@law@
};
static const float means[NORMALS] = {
@means@
};
static const float sigmas[NORMALS] = {
@sigmas@
};
static const float log_heights[NORMALS] = {
@heights@
};

@floats@
static void use_matrices(float *out, const sample_t *sample) {
    const float value = limited(sample, @limit@);
    float logs[NORMALS], peak = -FLT_MAX;
    for (int normal = 0; normal < NORMALS; normal++) {
        const float z = (value - means[normal]) / sigmas[normal];
        logs[normal] = log_heights[normal] - z * z / 2;
        peak = fmaxf(peak, logs[normal]);
    }
    for (int normal = 0; normal < NORMALS; normal++) {
        const float density = expf(fmaxf(logs[normal] - peak, -84));
        for (int i = 0; i < 2 * MATRIX; i++) out[i] += density * law[normal * 2 * MATRIX + i];
    }
}
