/* Between values and JSON. */
#pragma once

#include "base/row.h"

#include <jansson.h>

G_DEFINE_AUTOPTR_CLEANUP_FUNC(json_t, json_decref)

/* New references. */
json_t *fl_value_to_json(fl_value value);
json_t *fl_strings_to_json(const char *const *strings); /* NULL-terminated, or NULL */

/* Null for an array or an object. */
fl_value fl_value_from_json(const json_t *json);
