/* Frames from the code's own channel that convpolar decodes, the hardest ones first. */
#define VECTORS @count@

@table messages@

@table codewords@

#ifndef @NAME@_ENCODER_ONLY
@table received@
@if dead

/* What a receiver gives when nothing was sent: silence, and then noise. Both must be refused. */
#define SILENT_FRAMES @silent_count@
#define DEAD_FRAMES @dead_count@
@table dead@
@end
#endif
