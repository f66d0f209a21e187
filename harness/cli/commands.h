/* Every command. Each is defined beside the code that does its work. */
#pragma once

#include "harness/cli/cli.h"

extern const fl_command fl_run_command;
extern const fl_command fl_curve_command;
extern const fl_command fl_reproduce_command;
extern const fl_command fl_record_command;
extern const fl_command fl_inspect_command;
extern const fl_command fl_convert_command;
extern const fl_command fl_profile_command;
extern const fl_command fl_bench_command;
extern const fl_command fl_suite_command;
extern const fl_command fl_merge_command;
extern const fl_command fl_compare_command;
extern const fl_command fl_report_command;
extern const fl_command fl_pack_command;
extern const fl_command fl_markov_command;
extern const fl_command fl_lab_command;
extern const fl_command fl_list_command;
extern const fl_command fl_doctor_command;
extern const fl_command fl_worker_command;
extern const fl_command fl_pack_worker_command;
