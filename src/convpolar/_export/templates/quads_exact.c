/* ---- Sums of products, on quads: four probabilities ---- */

#include <math.h>

typedef struct @name@_quad stored_t, lanes_t;
typedef float value_t;
#define ZERO 0.0f
#define ONE 1.0f
#define TOP_EXPONENT @top_exponent@ /* where peaks are put, */
#define FLOOR 1.0842022e-19f /* and 2^-63: so no product leaves the range of a float */

#define INLINE static inline
#define UNROLLED

INLINE stored_t quad_of(value_t a, value_t b, value_t c, value_t d) {
    const lanes_t q = {{a, b, c, d}};
    return q;
}

#define LANEWISE(name, formula) \
    INLINE lanes_t name(lanes_t a, lanes_t b) { \
        for (int i = 0; i < 4; i++) a.lanes[i] = formula; \
        return a; \
    }
LANEWISE(times, a.lanes[i] * b.lanes[i])
LANEWISE(plus, a.lanes[i] + b.lanes[i])
LANEWISE(likelier, a.lanes[i] > b.lanes[i] ? a.lanes[i] : b.lanes[i])
LANEWISE(scaled, a.lanes[i] * b.lanes[i] + FLOOR)

INLINE lanes_t load(stored_t q) { return q; }
INLINE stored_t stored(lanes_t q) { return q; }
INLINE value_t lane(stored_t q, int place) { return q.lanes[place]; }

/* The even lanes of both, and then their odd ones. */
INLINE void unzip(stored_t *out, lanes_t a, lanes_t b) {
    out[0] = quad_of(a.lanes[0], a.lanes[2], b.lanes[0], b.lanes[2]);
    out[1] = quad_of(a.lanes[1], a.lanes[3], b.lanes[1], b.lanes[3]);
}

INLINE lanes_t PICK(lanes_t q, int a, int b, int c, int d) {
    return quad_of(q.lanes[a], q.lanes[b], q.lanes[c], q.lanes[d]);
}

INLINE stored_t halves_swapped_if(int swap, stored_t q) { return swap ? PICK(q, 2, 3, 0, 1) : q; }

/* What `scaled` needs to bring a peak, the same in every lane, into range: a power of two. */
INLINE lanes_t scale_for(lanes_t peak, int32_t *exponent) {
    int32_t bits, excess;
    float factor;
    memcpy(&bits, peak.lanes, sizeof bits);
    excess = (bits >> 23) - 127 - TOP_EXPONENT;
    excess = excess < -127 ? -127 : excess;
    *exponent += excess;
    bits = (127 - excess) << 23;
    memcpy(&factor, &bits, sizeof factor);
    return quad_of(factor, factor, factor, factor);
}

/* Positive floats are ordered like their bit patterns. */
INLINE cost_t cost_of(value_t weight, int32_t exponent) {
    int32_t bits;
    memcpy(&bits, &weight, sizeof bits);
    return -(exponent * (INT64_C(1) << 23) + bits);
}
