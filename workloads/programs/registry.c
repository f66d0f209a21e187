#include "workloads/registry.h"

#include "workloads/programs/programs.h"

const fl_workload_type *const fl_program_workloads[] = {
    &fl_tridiag_workload,
    &fl_pqsim_workload,
    &fl_lists_workload,
    NULL,
};
