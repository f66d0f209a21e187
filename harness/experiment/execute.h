#pragma once

#include "harness/experiment/case.h"

/* Runs a case in this process, whatever it is. Most callers want fl_case_run. */
fl_results *fl_case_execute(const fl_case *c, fl_task *task, GError **error);
