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
#endif
