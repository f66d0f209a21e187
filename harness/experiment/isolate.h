#pragma once

#include "harness/experiment/case.h"

/* Runs a case in a fresh process, through the hidden command `worker`. */
fl_results *fl_case_isolate(const fl_case *c, GError **error);
