/* ---- Min-sum, on quads: four costs of a byte each. A product of probabilities is a sum of costs,
 * which saturates, and a sum is the least of them. ---- */

typedef uint32_t stored_t; /* the first lane is the lowest byte */
typedef uint32_t value_t;
#define ZERO 255 /* the cost of what is impossible */
#define ONE 0

#if defined @NAME@_PORTABLE
#elif defined __SSE2__
#define SSE2
#include <emmintrin.h>
#elif defined __ARM_NEON && !defined __ARM_BIG_ENDIAN
#define NEON
#include <arm_neon.h>
#elif defined __ARM_FEATURE_SIMD32 && defined __GNUC__ && (defined __thumb2__ || !defined __thumb__)
#define SIMD32 /* The first Thumb of ARMv6 lacks these, though GCC names the feature. */
#endif

/* Without packed instructions, unrolled code would be large and little faster. */
#if (defined SSE2 || defined NEON || defined SIMD32) && defined __OPTIMIZE__ && \
    !defined __OPTIMIZE_SIZE__
#define INLINE static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 4")
#else
#define INLINE static inline
#define UNROLLED
#endif

/* Each kind of processor has these. PICK gives the four lanes that it names, `scaled` takes a cost
 * out of every lane, and `unzip` stores the even lanes of two quads and then their odd ones. */
#if defined SSE2
typedef __m128i lanes_t;
#define PICK(q, a, b, c, d) \
    narrowed(_mm_shufflelo_epi16(widened(q), (a) | (b) << 2 | (c) << 4 | (d) << 6))
INLINE lanes_t widened(lanes_t q) { return _mm_unpacklo_epi8(q, _mm_setzero_si128()); }
INLINE lanes_t narrowed(lanes_t q) { return _mm_packus_epi16(q, q); }
INLINE lanes_t load(stored_t q) { return _mm_cvtsi32_si128((int)q); }
INLINE stored_t stored(lanes_t q) { return (stored_t)_mm_cvtsi128_si32(q); }
INLINE lanes_t times(lanes_t a, lanes_t b) { return _mm_adds_epu8(a, b); }
INLINE lanes_t plus(lanes_t a, lanes_t b) { return _mm_min_epu8(a, b); }
INLINE lanes_t scaled(lanes_t q, lanes_t scale) { return _mm_sub_epi8(q, scale); }
INLINE void unzip(stored_t *out, lanes_t a, lanes_t b) {
    const lanes_t both = _mm_unpacklo_epi32(a, b), evens = _mm_and_si128(both, _mm_set1_epi16(255));
    _mm_storel_epi64((lanes_t *)out, narrowed(_mm_unpacklo_epi64(evens, _mm_srli_epi16(both, 8))));
}

#elif defined NEON
typedef uint8x8_t lanes_t;
#define PICK(q, a, b, c, d) vtbl1_u8(q, vcreate_u8((a) | (b) << 8 | (c) << 16 | (d) << 24))
INLINE lanes_t load(stored_t q) { return vreinterpret_u8_u32(vdup_n_u32(q)); }
INLINE stored_t stored(lanes_t q) { return vget_lane_u32(vreinterpret_u32_u8(q), 0); }
INLINE lanes_t times(lanes_t a, lanes_t b) { return vqadd_u8(a, b); }
INLINE lanes_t plus(lanes_t a, lanes_t b) { return vmin_u8(a, b); }
INLINE lanes_t scaled(lanes_t q, lanes_t scale) { return vsub_u8(q, scale); }
INLINE void unzip(stored_t *out, lanes_t a, lanes_t b) {
    out[0] = stored(PICK(vuzp_u8(a, b).val[0], 0, 1, 4, 5));
    out[1] = stored(PICK(vuzp_u8(a, b).val[1], 0, 1, 4, 5));
}

#else
typedef uint32_t lanes_t;
#define EVEN_BYTES UINT32_C(0x00FF00FF)
INLINE lanes_t load(stored_t q) { return q; }
INLINE stored_t stored(lanes_t q) { return q; }

#if defined SIMD32
/* ACLE lacks some of these. As volatile code they also keep their order, which spares registers. */
#define INSTRUCTION(name, instruction) \
    INLINE lanes_t name(lanes_t a, lanes_t b) { \
        lanes_t out; \
        __asm__ volatile(instruction : "=r"(out) : "r"(a), "r"(b)); \
        return out; \
    }
INSTRUCTION(times, "uqadd8 %0, %1, %2")
INSTRUCTION(surplus, "uqsub8 %0, %1, %2")
INSTRUCTION(scaled, "sub %0, %1, %2")
INSTRUCTION(low_halves, "pkhbt %0, %1, %2, lsl #16")
INSTRUCTION(high_halves, "pkhtb %0, %2, %1, asr #16")
INSTRUCTION(own_halves, "pkhbt %0, %1, %2")
INSTRUCTION(pairs_swapped, "rev16 %0, %1")
#define pairs_swapped(q) pairs_swapped(q, q)
#else
INLINE lanes_t times(lanes_t a, lanes_t b) {
    const lanes_t tops = 0x80808080, unlike = (a ^ b) & tops, low = (a & ~tops) + (b & ~tops);
    const lanes_t carries = ((a & b) | (unlike & low)) & tops;
    return (low ^ unlike) | (carries >> 7) * 255;
}
INLINE lanes_t surplus(lanes_t a, lanes_t b) { return ~times(~a, b); }
INLINE lanes_t scaled(lanes_t q, lanes_t scale) { return q - scale; }
INLINE lanes_t low_halves(lanes_t a, lanes_t b) { return (a & 0xFFFF) | b << 16; }
INLINE lanes_t high_halves(lanes_t a, lanes_t b) { return a >> 16 | (b & 0xFFFF0000); }
INLINE lanes_t own_halves(lanes_t a, lanes_t b) { return (a & 0xFFFF) | (b & 0xFFFF0000); }
INLINE lanes_t pairs_swapped(lanes_t q) { return (q & EVEN_BYTES) << 8 | (q >> 8 & EVEN_BYTES); }
#endif

INLINE lanes_t plus(lanes_t a, lanes_t b) { return scaled(a, surplus(a, b)); }

INLINE void unzip(stored_t *out, lanes_t a, lanes_t b) {
    const lanes_t low = low_halves(a, b), high = high_halves(a, b);
    const lanes_t swapped = (low >> 8 ^ high) & EVEN_BYTES;
    out[0] = low ^ swapped << 8;
    out[1] = high ^ swapped;
}

/* Lane i takes lane i ^ by. Each case is one instruction on Arm. */
INLINE lanes_t exchanged(lanes_t q, int by) {
    if (by == 1) return pairs_swapped(q);
    if (by == 2) return q << 16 | q >> 16;
    return by ? q << 24 | (q & 0xFF00) << 8 | (q >> 8 & 0xFF00) | q >> 24 : q;
}

INLINE lanes_t PICK(lanes_t q, int a, int b, int c, int d) {
    if ((a ^ b) == 1 && (c ^ d) == 1)
        return (a ^ c) == 2 ? exchanged(q, a) : own_halves(exchanged(q, a), exchanged(q, c ^ 2));
    if (a == 0 && b == 3 && c == 2 && d == 1) return exchanged(q, 3) << 8 | exchanged(q, 3) >> 24;
    if (a == 1 && b == 2 && c == 1 && d == 2) return low_halves(q >> 8, q >> 8);
    return (q >> 8 * a & 255) | (q >> 8 * b & 255) << 8 | (q >> 8 * c & 255) << 16 |
           q >> 8 * d << 24;
}
#endif

INLINE stored_t quad_of(value_t a, value_t b, value_t c, value_t d) {
    return a | b << 8 | c << 16 | d << 24;
}

INLINE value_t lane(stored_t q, int place) { return q >> 8 * place & 255; }

INLINE stored_t halves_swapped_if(int swap, stored_t q) {
    const unsigned by = (unsigned)swap << 4;
    return q >> (by & 31) | q << (-by & 31);
}

INLINE lanes_t likelier(lanes_t a, lanes_t b) { return plus(a, b); }

/* What `scaled` needs to bring a peak, the same in every lane, into range. */
INLINE lanes_t scale_for(lanes_t peak, int32_t *exponent) {
    *exponent += (int32_t)lane(stored(peak), 0);
    return peak;
}

INLINE cost_t cost_of(value_t weight, int32_t exponent) { return (cost_t)weight + exponent; }
