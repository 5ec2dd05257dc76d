/* @name@: the tables of its code and its channel. Only @name@.c includes this. */
@encoder_tables@
#ifndef @NAME@_ENCODER_ONLY
@decoder_tables@
#endif
