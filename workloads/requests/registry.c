#include "workloads/registry.h"

#include "workloads/requests/requests.h"

const fl_workload_type *const fl_request_workloads[] = {
    &fl_requests_workload,
    NULL,
};
