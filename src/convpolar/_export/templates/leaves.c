@if constellation
@elif detector
@elif !llr_samples
@if !scaled_llrs
/* ---- The matrices of one use of the channel. A quad has an entry for 0, 0, 1 and 1. ---- */

@if symbols
/* W(output, next state | input, state), by output. */
@table law@

static void sample_matrices(stored_t *out, frame_t received, long use) {
    for (int i = 0; i < MATRIX; i++) out[i] = law[symbol_at(received, use) * MATRIX + i];
}
@else
#define NORMALS @normals@

/* The chance of each normal density and of the next state, by density. */
@table law@
@if !min_sum
@table means@
@table sigmas@
@table log_heights@
@end

static void sample_matrices(stored_t *out, frame_t received, long use) {
@if min_sum
    const int32_t value = value_at(received, use);
@else
    const float value = value_at(received, use);
    float logs[NORMALS], peak = -3e38f;
    for (int normal = 0; normal < NORMALS; normal++) {
        const float z = (value - means[normal]) / sigmas[normal];
        logs[normal] = log_heights[normal] - z * z / 2;
        peak = fmaxf(peak, logs[normal]);
    }
@end
    for (int i = 0; i < MATRIX; i++) out[i] = quad_of(ZERO, ZERO, ZERO, ZERO);
    for (long normal = 0; normal < NORMALS; normal++) {
@if min_sum
        const value_t one = (value_t)level_at((int)normal, value);
@else
        const value_t one = expf(fmaxf(logs[normal] - peak, -84));
@end
        const lanes_t density = load(quad_of(one, one, one, one));
        for (int i = 0; i < MATRIX; i++)
            out[i] = stored(plus(load(out[i]), times(density, load(law[normal * MATRIX + i]))));
    }
}
@end

@end
@end
@if by_llrs
@include llrs.c

static void use_matrices(stored_t *out, const pass_t *pass, long position) {
@if min_sum
    const int llr = quantised_llr(pass, position);
    const value_t other = (value_t)(llr < 0 ? -llr : llr);
@else
    const float llr = llr_at(pass, position), other = expf(-fminf(fabsf(llr), 84));
@end
    *out = llr < 0 ? quad_of(other, other, ONE, ONE) : quad_of(ONE, ONE, other, other);
}
@elif joint_symbols
@elif constellation
static void use_matrices(stored_t *out, const pass_t *pass, long position) {
    weight_t own[ENTRIES];
    symbol_matrices(own, pass->received, position);
@if offset
    descramble(own, position);
@end
    for (int i = 0; i < MATRIX; i++)
        out[i] = quad_of(own[i], own[i], own[MATRIX + i], own[MATRIX + i]);
}
@else
static void use_matrices(stored_t *out, const pass_t *pass, long position) {
    sample_matrices(out, pass->received, position);
@if offset
    for (int i = 0; get_bit(offset, position) && i < MATRIX; i++) {
        const value_t zero = lane(out[i], 2), one = lane(out[i], 0);
        out[i] = quad_of(zero, zero, one, one);
    }
@end
}
@end
