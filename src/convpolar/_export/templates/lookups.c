/* ---- The bottom nodes, where the channel adds binary noise. The tree then decodes that noise,
 * whose inputs are the codeword's plus those of the received word. So a bottom node's window
 * depends on nothing but its decided inputs. ---- */

#define USES @bottom_uses@ /* under a bottom node */

/* Nodes differ in being at an end of the frame, and in which of their bits are sent. */
@table bottom_kinds@

/* For each kind, by a 1 and then the decided inputs: the window, in range, and its exponent. */
@table bottom_windows@
@table bottom_exponents@

static inline int shift_at(const decoder_t *d, long input) { return get_bit(d->bottom, input); }

static void load_frame(decoder_t *d, const pass_t *pass) { untransform(d->bottom, pass->received); }

INLINE window_t bottom_window(stored_t *spare, const decoder_t *d, long node, int ticks, int sums,
                              int32_t *exponent) {
    const int mark = (1 << ticks) >> CONVOLUTIONAL;
    const long entry = (long)bottom_kinds[node] << USES | mark | (sums & (mark - (mark > 0)));
    const window_t window = {bottom_windows + entry * WINDOW, UNSCALED};
    (void)spare, (void)d;
    *exponent += bottom_exponents[entry];
    return window;
}
