INLINE lanes_t load_two(const stored_t *quads) { return _mm_loadl_epi64((const lanes_t *)quads); }

INLINE lanes_t pairs_swapped_where(lanes_t mask, lanes_t v) {
    const lanes_t swapped = _mm_or_si128(_mm_slli_epi16(v, 8), _mm_srli_epi16(v, 8));
    return _mm_xor_si128(v, _mm_and_si128(_mm_xor_si128(v, swapped), mask));
}

/* As the portable `contract` below, with the quads of all four (u1, u4) in one vector. */
INLINE void contract(stored_t *table, window_t left, window_t right, int u0, int rows,
                     int columns) {
    const lanes_t down = _mm_cvtsi32_si128(16 * u0), up = _mm_cvtsi32_si128(32 - 16 * u0);
    const lanes_t left_scale = _mm_shuffle_epi32(left.scale, 0);
    const lanes_t right_scale = _mm_shuffle_epi32(right.scale, 0);
    const lanes_t b0_unlike_u1 = _mm_setr_epi16(0, -1, 0, -1, -1, 0, -1, 0);
    const lanes_t u4 = _mm_setr_epi32(0, -1, 0, -1);
    EACH(row, rows) {
        lanes_t a[STATES], other[STATES];
        EACH_UNROLLED(state, STATES) {
            lanes_t own = scaled(load_two(left.quads + AT(row, state)), left_scale);
            own = _mm_or_si128(_mm_srl_epi32(own, down), _mm_sll_epi32(own, up));
            a[state] = pairs_swapped_where(b0_unlike_u1, _mm_shuffle_epi32(own, 0x44));
            other[state] = _mm_shuffle_epi32(a[state], 0xB1);
        }
        EACH(column, columns) {
            lanes_t sum = _mm_set1_epi32(-1);
            EACH_UNROLLED(state, STATES) {
                const lanes_t b = scaled(load_two(right.quads + AT(state, column)), right_scale);
                sum = plus(sum, times(a[state], _mm_shuffle_epi32(b, 0)));
                sum = plus(sum, times(other[state], _mm_shuffle_epi32(b, 0x55)));
            }
            sum = _mm_shufflehi_epi16(pairs_swapped_where(u4, sum), 0xB1);
            _mm_storel_epi64((lanes_t *)(table + AT(row, column)), sum);
            _mm_storel_epi64((lanes_t *)(table + WINDOW + AT(row, column)), _mm_srli_si128(sum, 8));
        }
    }
}
