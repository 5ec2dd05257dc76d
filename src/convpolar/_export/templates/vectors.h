/* Frames from the code's own channel that convpolar decodes, the hardest ones first. */
#define VECTORS @count@

static const uint8_t messages[] = {
@messages@
};

static const uint8_t codewords[] = {
@codewords@
};

#ifndef @NAME@_ENCODER_ONLY
static const @name@_sample received[] = {
@received@
};

/* What a receiver gives when nothing was sent: silence, and then noise. Both must be refused. */
#define SILENT_FRAMES @silent_count@
#define DEAD_FRAMES @dead_count@
#if DEAD_FRAMES
static const @name@_sample dead[] = {
@dead@
};
#endif
#endif
