#pragma once

#include "harness/experiment/case.h"

/* Rehearses the case's workload, and returns fl_foresight's `deaths` as an array of uint64_t. */
GArray *fl_foresee(const fl_case *c, GError **error);
