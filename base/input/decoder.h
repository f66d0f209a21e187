/* Streaming decoders, for input.c: decompressors and character sets behind one interface. */
#pragma once

#include "base/input/input.h"

/* Enough of an input's start to recognise any encoding. */
#define FL_DECODER_HEAD 8

typedef enum fl_decoder_status {
    FL_DECODER_MORE,  /* within a stream */
    FL_DECODER_WHOLE, /* the input may end here */
    FL_DECODER_BAD,
} fl_decoder_status;

typedef struct fl_decoder fl_decoder;

struct fl_decoder {
    const char *name;

    /* Advances both spans past what it used. `is_last` says that nothing follows `in`. */
    fl_decoder_status (*step)(fl_decoder *self, fl_span *in, fl_span *out, bool is_last);
    void (*free)(fl_decoder *self);
};

/* The decoder for an input that starts with `head`, or NULL if it needs none. */
fl_decoder *fl_decompressor_for(fl_span head);
fl_decoder *fl_transcoder_for(fl_span head);
