#include "harness/experiment/case.h"

#include "base/text.h"
#include "harness/experiment/execute.h"
#include "harness/experiment/isolate.h"
#include "harness/hardware/probe.h"

const fl_policy *fl_policy_named(const char *name, GError **error)
{
    g_autoptr(GString) valid = g_string_new(NULL);
    for (const fl_policy *const *policy = fl_policies(); *policy; policy++) {
        if (fl_name_equal(name, fl_policy_name(*policy)))
            return *policy;
        g_string_append_printf(valid, "%s, ", fl_policy_name(*policy));
    }
    fl_fail(error, FL_ERROR_INPUT, "unknown pager '%s'; choose from: %sperf, none", name,
            valid->str);
    return NULL;
}

static bool has_flag(const fl_case *c, unsigned flag)
{
    return c->allocator && (c->allocator->flags & flag);
}

bool fl_case_takes_setting(const fl_case *c, const char *setting)
{
    const fl_workload_type *workload = c->source->type;
    return fl_param_for_setting(workload->name, workload->params, setting) ||
           (c->allocator &&
            fl_param_for_setting(c->allocator->name, c->allocator->params, setting)) ||
           (c->measure == FL_MEASURE_HARDWARE &&
            fl_param_for_setting("perf", fl_probe_params, setting));
}

static bool check_settings(const fl_case *c, GError **error)
{
    const fl_workload_type *workload = c->source->type;
    g_autoptr(fl_params) params =
        fl_params_new(workload->name, workload->params, c->settings, error);
    if (!params || (workload->validate && !workload->validate(params, error)))
        return false;
    if (!c->allocator)
        return true;
    g_autoptr(fl_params) allocator_params =
        fl_params_new(c->allocator->name, c->allocator->params, c->settings, error);
    return allocator_params != NULL;
}

static bool check_pager(const fl_case *c, GError **error)
{
    const fl_policy *policy = c->memory_count == 1 ? c->memories[0].policy : NULL;
    const bool has_one_online_pager =
        c->measure == FL_MEASURE_HARDWARE || (policy && fl_policy_is_online(policy));
    if (has_flag(c, FL_ALLOCATOR_ASKS_PAGER) && !has_one_online_pager)
        return fl_fail(error, FL_ERROR_UNAVAILABLE,
                       "%s asks the pager what is resident, so it needs `run` with lru, fifo, "
                       "clock or perf",
                       c->allocator->name);
    if (c->measure != FL_MEASURE_HARDWARE)
        return true;
    if (!c->allocator)
        return fl_fail(error, FL_ERROR_INPUT,
                       "--pager perf: %s holds only references, and has no blocks to put on real "
                       "pages",
                       c->source->label);
    return fl_probe_check(c, error);
}

bool fl_case_check(const fl_case *c, fl_geometry *geometry, GError **error)
{
    g_assert(c->measure != FL_MEASURE_SIMULATED || c->memory_count > 0);
    fl_geometry resolved = {.page_size = c->page_size, .block_size = c->block_size};
    if (!fl_geometry_resolve(&resolved, c->source->type, c->allocator,
                             c->measure == FL_MEASURE_HARDWARE, error))
        return false;
    if (geometry)
        *geometry = resolved;
    return check_settings(c, error) && check_pager(c, error);
}

static fl_results *check_and_run(const fl_case *c, fl_task *task, GError **error)
{
    if (!fl_case_check(c, NULL, error))
        return NULL;
    if (c->measure == FL_MEASURE_HARDWARE || has_flag(c, FL_ALLOCATOR_EXTERNAL))
        return fl_case_isolate(c, error);
    return fl_case_execute(c, task, error);
}

fl_results *fl_case_run(const fl_case *c, fl_task *task, GError **error)
{
    g_autoptr(GError) problem = NULL;
    fl_results *outcome = check_and_run(c, task, &problem);
    if (outcome)
        return outcome;
    if (!c->optional || !g_error_matches(problem, FL_ERROR, FL_ERROR_UNAVAILABLE)) {
        g_propagate_error(error, g_steal_pointer(&problem));
        return NULL;
    }
    outcome = fl_results_new("case");
    fl_results_note(outcome, "Skipped %s: %s.", c->allocator->name, problem->message);
    return outcome;
}

/* The cases of one kind, simulated or hardware. */
typedef struct case_batch {
    const fl_case *cases;
    GArray *chosen; /* of size_t */
    GPtrArray *outcomes;
} case_batch;

static bool run_task(fl_task *task, size_t index, void *data, GError **error)
{
    const case_batch *batch = data;
    const size_t which = g_array_index(batch->chosen, size_t, index);
    batch->outcomes->pdata[which] = fl_case_run(&batch->cases[which], task, error);
    return batch->outcomes->pdata[which] != NULL;
}

static bool run_batch(const char *label, const fl_case *cases, bool hardware, size_t jobs,
                      GPtrArray *outcomes, GError **error)
{
    g_autoptr(GArray) chosen = g_array_new(FALSE, FALSE, sizeof(size_t));
    for (size_t i = 0; i < outcomes->len; i++)
        if ((cases[i].measure == FL_MEASURE_HARDWARE) == hardware)
            g_array_append_val(chosen, i);
    case_batch batch = {cases, chosen, outcomes};
    return fl_parallel(label, chosen->len, jobs, run_task, &batch, error);
}

GPtrArray *fl_cases_run(const char *label, const fl_case *cases, size_t count, size_t jobs,
                        GError **error)
{
    g_autoptr(GPtrArray) outcomes = g_ptr_array_new_with_free_func((GDestroyNotify)fl_results_free);
    g_ptr_array_set_size(outcomes, (int)count);
    const bool done = run_batch(label, cases, false, jobs, outcomes, error) &&
                      run_batch(label, cases, true, 1, outcomes, error);
    return done ? g_steal_pointer(&outcomes) : NULL;
}
