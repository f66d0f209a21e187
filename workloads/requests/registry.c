#include "workloads/registry.h"

const fl_workload_type *const fl_request_workloads[] = {
    NULL,
};
