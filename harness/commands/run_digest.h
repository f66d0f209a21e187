#pragma once

#include "harness/experiment/plan.h"

/* Adds the views and findings for rows of `run`, whose repeats are merged. */
void fl_digest_run(const fl_plan *plan, const fl_table *rows, fl_results *results);
