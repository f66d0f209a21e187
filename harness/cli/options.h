/* The options that several commands share, parsed and range-checked. */
#pragma once

#include "base/error.h"
#include "reports/writers/writer.h"

#include <stdint.h>

typedef enum fl_option_set {
    FL_OPTION_OUTPUT = 1 << 0,    /* --format, -o */
    FL_OPTION_ALLOCATOR = 1 << 1, /* --allocator, --plugin */
    FL_OPTION_PAGER = 1 << 2,
    FL_OPTION_FRAMES = 1 << 3, /* --frames, --memory */
    FL_OPTION_PAGE_SIZE = 1 << 4,
    FL_OPTION_HEAP = 1 << 5, /* --block-size, --address-space */
    FL_OPTION_SET = 1 << 6,
    FL_OPTION_SEED = 1 << 7,
    FL_OPTION_REPEAT = 1 << 8,
    FL_OPTION_JOBS = 1 << 9,
    FL_OPTION_INPUT_FORMAT = 1 << 10,
    FL_OPTION_PLUGIN = 1 << 11, /* --plugin alone */
} fl_option_set;

/* What was not given is NULL or 0, unless its comment says otherwise. Lists end with NULL. */
typedef struct fl_options {
    const fl_writer *writer;
    char **outputs;
    char **plugins;
    char **allocators;
    char **pagers;
    GArray *frames; /* of uint64_t; never NULL */
    GArray *memory; /* of uint64_t bytes; never NULL, and empty unless `frames` is */
    GArray *shares; /* of double: memory as a fraction of the peak live size; likewise */
    uint64_t page_size;
    uint64_t block_size;
    uint64_t address_space;
    char **settings;
    uint64_t seed; /* 1 if not given */
    uint64_t repeat;
    uint64_t jobs; /* the number of processors if not given */
    char *input_format;
} fl_options;

/* Gives `options` its defaults, and returns a group that parses the chosen `set` into it. */
GOptionGroup *fl_options_group(fl_options *options, unsigned set);

/* As if `--set text` had been given. */
bool fl_options_add_setting(fl_options *options, const char *text, GError **error);

/* After parsing: refuses contradictions, and output files that cannot be written. */
bool fl_options_check(const fl_options *options, GError **error);

/* The format for one of the output files. */
const fl_writer *fl_options_writer(const fl_options *options, const char *path, GError **error);

void fl_options_clear(fl_options *options);
