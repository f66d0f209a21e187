/* The parameters of a workload or allocator, as given with `--set name=value`.
 *
 * A part declares them in a table that ends with {0}. They are parsed and range-checked before
 * the part sees them, and `faultline list` documents them from the same table. */
#pragma once

#include "base/error.h"

#include <stdint.h>

typedef enum fl_param_kind {
    FL_PARAM_COUNT,  /* a whole number in min .. max */
    FL_PARAM_BYTES,  /* a size such as 64K, in min .. max */
    FL_PARAM_REAL,   /* a number in min .. max */
    FL_PARAM_CHOICE, /* one of `choices` */
    FL_PARAM_FLAG,   /* yes or no; also true, false, on, off, 1, 0 */
    FL_PARAM_TEXT,   /* anything: the part parses it */
} fl_param_kind;

typedef struct fl_param {
    const char *name;
    fl_param_kind kind;
    const char *preset; /* the default, as a user would write it */
    const char *help;
    double min, max;            /* numbers only; max is below 2^64 */
    const char *const *choices; /* NULL-terminated */
} fl_param;

/* A value for every parameter of one part. */
typedef struct fl_params fl_params;

/* Applies the NULL-terminated `settings`, each "name=value" or "owner.name=value", over the
 * presets. The last one wins. Settings for other parts are passed over. `declared` and `settings`
 * may be NULL; `declared` must outlive the result. */
fl_params *fl_params_new(const char *owner, const fl_param *declared, const char *const *settings,
                         GError **error);
void fl_params_free(fl_params *params);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(fl_params, fl_params_free)

/* The parameter of `owner` that `setting` addresses, or NULL. */
const fl_param *fl_param_for_setting(const char *owner, const fl_param *declared,
                                     const char *setting);

/* `name` must be declared, with the matching kind. These search by name: keep them out of loops. */
uint64_t fl_params_count(const fl_params *params, const char *name); /* COUNT or BYTES */
double fl_params_real(const fl_params *params, const char *name);
int fl_params_choice(const fl_params *params, const char *name); /* an index into `choices` */
bool fl_params_flag(const fl_params *params, const char *name);
const char *fl_params_text(const fl_params *params, const char *name); /* any kind, as written */
bool fl_params_was_set(const fl_params *params, const char *name);
