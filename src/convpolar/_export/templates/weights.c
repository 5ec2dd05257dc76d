/* ---- Weights of a symbol's branches: costs in min-sum, and else probabilities ---- */

#define SYMBOL_BITS @symbol_bits@
#define ENTRIES ((long)LINK_MATRIX << SYMBOL_BITS)

@if min_sum
typedef uint8_t weight_t;
#define NO_WEIGHT 255

static inline weight_t either(weight_t a, weight_t b) { return a < b ? a : b; }
static inline weight_t both(int a, int b) { return (weight_t)(a + b < 255 ? a + b : 255); }
@else
typedef float weight_t;
#define NO_WEIGHT 0.0f

static inline weight_t either(weight_t a, weight_t b) { return a + b; }
static inline weight_t both(weight_t a, weight_t b) { return a * b; }
@end
@if by_llrs

/* From the weights of a bit's two values. */
@if min_sum
static inline int llr_of(const weight_t *sums) {
    const int llr = 4 * (sums[1] - sums[0]); /* in sixteenths of a nat */
    return llr < -512 ? -512 : llr > 512 ? 512 : llr;
}
@else
static inline float llr_of(const weight_t *sums) {
    return logf(sums[0] + 1e-37f) - logf(sums[1] + 1e-37f);
}
@end
@end
