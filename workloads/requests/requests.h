/* The `requests` workload. docs/purdom.md describes its parameters and columns. */
#pragma once

#include "workloads/workload.h"

extern const fl_workload_type fl_requests_workload;
