#include "harness/experiment/plan.h"

#include "base/text.h"
#include "harness/experiment/catalog.h"
#include "harness/experiment/choice.h"
#include "harness/hardware/probe.h"
#include "reports/json.h"

#include <inttypes.h>
#include <math.h>

enum {
    MAX_CASES = 1000000,
    HARDWARE_REPEATS = 3
};

#define DEFAULT_SHARE 0.5

typedef struct planner {
    fl_plan *plan;
    const fl_options *options;
    const fl_choice *choice;
    fl_table *peak; /* the row of a trial run, once a share of the peak was needed */
} planner;

void fl_plan_free(fl_plan *plan)
{
    if (!plan)
        return;
    fl_source_free(plan->source);
    g_array_unref(plan->cases);
    g_ptr_array_unref(plan->notes);
    g_ptr_array_unref(plan->owned);
    g_free(plan);
}

static void *keep(fl_plan *plan, void *block)
{
    g_ptr_array_add(plan->owned, block);
    return block;
}

const char *const *fl_plan_join_settings(fl_plan *plan, const char *const *settings,
                                         const char *const *more)
{
    GPtrArray *joined = g_ptr_array_new();
    for (; settings && *settings; settings++)
        g_ptr_array_add(joined, keep(plan, g_strdup(*settings)));
    for (; more && *more; more++)
        g_ptr_array_add(joined, keep(plan, g_strdup(*more)));
    g_ptr_array_add(joined, NULL);
    return keep(plan, g_ptr_array_free(joined, FALSE));
}

/* ---- Memory sizes ---- */

static void add_once(GArray *frames, uint64_t count)
{
    for (guint i = 0; i < frames->len; i++)
        if (g_array_index(frames, uint64_t, i) == count)
            return;
    g_array_append_val(frames, count);
}

static uint64_t frames_for_share(double share, double peak_bytes, uint64_t page_size)
{
    return (uint64_t)CLAMP(round(share * peak_bytes / (double)page_size), 1, (double)FL_MAX_FRAMES);
}

bool fl_frames_from_options(const fl_options *options, uint64_t page_size, double peak_bytes,
                            GArray *frames, GError **error)
{
    for (guint i = 0; i < options->frames->len; i++)
        add_once(frames, g_array_index(options->frames, uint64_t, i));
    for (guint i = 0; i < options->memory->len; i++) {
        const uint64_t bytes = g_array_index(options->memory, uint64_t, i);
        if (bytes < page_size)
            return fl_fail(error, FL_ERROR_INPUT, "--memory: %s is less than one page of %s",
                           fl_bytes_text(bytes).text, fl_bytes_text(page_size).text);
        if (bytes / page_size > FL_MAX_FRAMES)
            return fl_fail(error, FL_ERROR_INPUT,
                           "--memory: %s is past the limit of %" PRIu64 " frames",
                           fl_bytes_text(bytes).text, FL_MAX_FRAMES);
        add_once(frames, bytes / page_size);
    }
    for (guint i = 0; i < options->shares->len; i++)
        add_once(frames, frames_for_share(g_array_index(options->shares, double, i), peak_bytes,
                                          page_size));
    return true;
}

/* One trial serves every allocator, so that they all get the same memory. */
static bool find_peak(planner *p, const fl_case *like, GError **error)
{
    const fl_source *source = like->source;
    if (source->format && !source->path)
        return fl_fail(error, FL_ERROR_INPUT,
                       "%s can be read only once, so give --frames, or --memory in bytes",
                       source->label);
    const fl_case trial = {
        .source = source,
        .allocator = like->allocator ? fl_catalog_allocator("mru", NULL) : NULL,
        .settings = like->settings,
        .seed = p->options->seed,
        .page_size = like->page_size,
        .block_size = like->block_size,
        .measure = like->allocator ? FL_MEASURE_NOTHING : FL_MEASURE_SIMULATED,
        .memories = &(fl_memory){fl_policy_named("fifo", NULL), 1},
        .memory_count = like->allocator ? 0 : 1,
    };
    g_autoptr(GPtrArray) outcomes = fl_cases_run("finding the peak", &trial, 1, 1, error);
    if (!outcomes)
        return false;
    fl_table_append(p->peak, ((const fl_results *)outcomes->pdata[0])->rows);
    return true;
}

double fl_peak_live_bytes(const fl_table *rows, const fl_geometry *geometry)
{
    if (geometry->block_size > 0)
        return fl_table_number(rows, 0, "peak_blocks") * (double)geometry->block_size;
    const double bytes = fl_table_number(rows, 0, "peak_bytes");
    return isnan(bytes) ? fl_table_number(rows, 0, "virtual_pages") * (double)geometry->page_size
                        : bytes;
}

static GArray *choose_frames(planner *p, const fl_case *c, GError **error)
{
    const fl_options *options = p->options;
    fl_geometry geometry = {.page_size = c->page_size, .block_size = c->block_size};
    if (!fl_geometry_resolve(&geometry, c->source->type, c->allocator, false, error))
        return NULL;
    const bool needs_peak = options->shares->len > 0 || !fl_options_have_sizes(options);
    if (needs_peak && fl_table_rows(p->peak) == 0 && !find_peak(p, c, error))
        return NULL;
    const double peak = fl_peak_live_bytes(p->peak, &geometry);

    g_autoptr(GArray) frames = g_array_new(FALSE, FALSE, sizeof(uint64_t));
    if (!fl_options_have_sizes(options)) {
        add_once(frames, frames_for_share(DEFAULT_SHARE, peak, geometry.page_size));
        g_ptr_array_add(p->plan->notes, g_strdup("Memory is half the peak live size; --frames or "
                                                 "--memory chooses other sizes."));
    }
    const bool valid = fl_frames_from_options(options, geometry.page_size, peak, frames, error);
    return valid ? g_steal_pointer(&frames) : NULL;
}

/* ---- Cases ---- */

static void skip(planner *p, const fl_allocator_type *allocator, const GError *reason)
{
    g_ptr_array_add(p->plan->notes,
                    g_strdup_printf("Skipped %s: %s.", allocator->name, reason->message));
}

/* An optional case that cannot work is dropped with a note. */
static bool add_case(planner *p, fl_case c, GError **error)
{
    g_autoptr(GError) problem = NULL;
    if (fl_case_check(&c, NULL, &problem))
        g_array_append_val(p->plan->cases, c);
    else if (c.optional && problem->code == FL_ERROR_UNAVAILABLE)
        skip(p, c.allocator, problem);
    else
        return fl_fail(error, FL_ERROR_INPUT, "%s", problem->message);
    return true;
}

/* One case for all the memories, or one for each. */
static bool add_memories(planner *p, fl_case c, const GPtrArray *policies, const GArray *frames,
                         bool separately, GError **error)
{
    const size_t count = (size_t)policies->len * frames->len;
    fl_memory *memories = keep(p->plan, g_new(fl_memory, count));
    for (size_t i = 0; i < count; i++)
        memories[i] = (fl_memory){policies->pdata[i / frames->len],
                                  g_array_index(frames, uint64_t, i % frames->len)};
    c.memory_count = separately ? 1 : count;
    for (c.memories = memories; c.memories < memories + count; c.memories += c.memory_count)
        if (!add_case(p, c, error))
            return false;
    return true;
}

static bool add_simulated(planner *p, fl_case c, GError **error)
{
    c.measure = FL_MEASURE_SIMULATED;
    g_autoptr(GArray) frames = choose_frames(p, &c, error);
    const bool asks_pager = c.allocator && (c.allocator->flags & FL_ALLOCATOR_ASKS_PAGER);
    return frames && add_memories(p, c, p->choice->policies, frames, asks_pager, error);
}

/* Real memory is unbounded, unless sizes are given or simulated pagers are there to match. */
static bool add_hardware_variant(planner *p, fl_case c, GError **error)
{
    c.measure = FL_MEASURE_HARDWARE;
    if (!fl_options_have_sizes(p->options) && p->choice->policies->len == 0)
        return add_case(p, c, error);
    g_autoptr(GArray) frames = choose_frames(p, &c, error);
    g_autoptr(GPtrArray) kernel = g_ptr_array_new();
    g_ptr_array_add(kernel, NULL);
    return frames && add_memories(p, c, kernel, frames, true, error);
}

static bool add_hardware(planner *p, fl_case c, GError **error)
{
    g_auto(GStrv) variants = fl_probe_variants(c.settings, error);
    if (!variants)
        return false;
    for (char **variant = variants; *variant; variant++) {
        fl_case varied = c;
        varied.settings =
            fl_plan_join_settings(p->plan, c.settings, (const char *[]){*variant, NULL});
        if (!add_hardware_variant(p, varied, error))
            return false;
    }
    return variants[0] || add_hardware_variant(p, c, error);
}

static bool add_allocator(planner *p, fl_plan_kind kind, const fl_allocator_type *allocator,
                          GError **error)
{
    const fl_choice *choice = p->choice;
    fl_case c = {
        .source = p->plan->source,
        .allocator = allocator,
        .settings = (const char *const *)p->options->settings,
        .seed = p->options->seed,
        .page_size = choice->page_size,
        .block_size = choice->block_size,
        .address_space = p->options->address_space,
        .measure = kind == FL_PLAN_CURVE ? FL_MEASURE_CURVE : FL_MEASURE_NOTHING,
        .optional = allocator && !g_ptr_array_find(choice->named, allocator, NULL),
    };
    g_autoptr(GError) misfit = NULL;
    fl_geometry geometry = {.page_size = c.page_size, .block_size = c.block_size};
    if (c.optional && (allocator->flags & FL_ALLOCATOR_EXTERNAL) &&
        !fl_geometry_resolve(&geometry, c.source->type, allocator, false, &misfit)) {
        skip(p, allocator, misfit);
        return true;
    }
    if (kind == FL_PLAN_CURVE)
        return add_case(p, c, error);
    return (choice->policies->len == 0 || add_simulated(p, c, error)) &&
           (!choice->wants_none || add_case(p, c, error)) &&
           (!choice->wants_perf || add_hardware(p, c, error));
}

/* Simulated repeats take the next seeds. On hardware they keep the seed and show the noise, and
 * then simulated cases beside them keep it too, so that the two stay comparable. */
static bool add_repeats(planner *p, GError **error)
{
    GArray *cases = p->plan->cases;
    const bool on_hardware = p->choice->wants_perf;
    const uint64_t usual = on_hardware ? HARDWARE_REPEATS : 1;
    const uint64_t repeats = p->options->repeat ? p->options->repeat : usual;
    const guint distinct = cases->len;
    if (repeats * distinct > MAX_CASES)
        return fl_fail(error, FL_ERROR_INPUT, "--repeat: that is more than %d runs", MAX_CASES);
    for (uint64_t repeat = 1; repeat < repeats; repeat++) {
        for (guint i = 0; i < distinct; i++) {
            fl_case c = *fl_plan_case(p->plan, i);
            c.seed += on_hardware ? 0 : repeat;
            if (!on_hardware || c.measure == FL_MEASURE_HARDWARE)
                g_array_append_val(cases, c);
        }
    }
    const fl_source *source = p->plan->source;
    if (cases->len > 1 && source->format && !source->path)
        return fl_fail(error, FL_ERROR_INPUT,
                       "%s can be read only once, but these options need %u passes", source->label,
                       cases->len);
    return true;
}

fl_plan *fl_plan_new(fl_plan_kind kind, const char *source, const fl_options *options,
                     GError **error)
{
    g_autoptr(fl_plan) plan = g_new(fl_plan, 1);
    *plan = (fl_plan){
        .source = fl_source_open(source, options->input_format, error),
        .cases = g_array_new(FALSE, FALSE, sizeof(fl_case)),
        .notes = g_ptr_array_new_with_free_func(g_free),
        .owned = g_ptr_array_new_with_free_func(g_free),
    };
    g_auto(fl_choice) choice = {0};
    if (!plan->source || !fl_choose(&choice, plan->source, options, plan->notes, error))
        return NULL;

    g_autoptr(fl_table) peak = fl_table_new();
    planner p = {.plan = plan, .options = options, .choice = &choice, .peak = peak};
    for (guint i = 0; i < choice.allocators->len; i++)
        if (!add_allocator(&p, kind, choice.allocators->pdata[i], error))
            return NULL;
    return add_repeats(&p, error) ? g_steal_pointer(&plan) : NULL;
}

/* ---- Running ---- */

static void record_params(json_t *parameters, const char *owner, const fl_param *declared,
                          const char *const *settings)
{
    g_autoptr(fl_params) params = fl_params_new(owner, declared, settings, NULL);
    for (const fl_param *param = declared; params && param && param->name; param++) {
        g_autofree char *key = g_strconcat(owner, ".", param->name, NULL);
        json_object_set_new(parameters, key, json_string(fl_params_text(params, param->name)));
    }
}

static void describe(const fl_plan *plan, fl_results *results)
{
    const fl_workload_type *workload = plan->source->type;
    json_t *parameters = json_object();
    for (guint i = 0; i < plan->cases->len; i++) {
        const fl_case *c = fl_plan_case(plan, i);
        if (i == 0)
            record_params(parameters, workload->name, workload->params, c->settings);
        if (c->allocator)
            record_params(parameters, c->allocator->name, c->allocator->params, c->settings);
        if (c->allocator && (c->allocator->flags & FL_ALLOCATOR_ORACLE))
            fl_results_note(results,
                            "%s knows the future, so it is a yardstick, and is not ranked.",
                            c->allocator->name);
    }
    json_object_set_new(results->context, "parameters", parameters);
    if (plan->source->format)
        json_object_set_new(results->context, "input_format", json_string(plan->source->format));
}

static void copy_notes(fl_results *results, const GPtrArray *notes)
{
    for (guint i = 0; i < notes->len; i++)
        fl_results_note(results, "%s", (const char *)notes->pdata[i]);
}

GPtrArray *fl_plan_run(const fl_plan *plan, size_t jobs, fl_results *results, GError **error)
{
    g_autoptr(GPtrArray) outcomes =
        fl_cases_run(plan->source->label, fl_plan_case(plan, 0), plan->cases->len, jobs, error);
    if (!outcomes)
        return NULL;
    copy_notes(results, plan->notes);
    describe(plan, results);
    size_t rows = 0;
    for (guint i = 0; i < outcomes->len; i++) {
        const fl_results *outcome = outcomes->pdata[i];
        copy_notes(results, outcome->notes);
        rows += fl_table_rows(outcome->rows);
    }
    if (rows > 0)
        return g_steal_pointer(&outcomes);
    fl_fail(error, FL_ERROR_FAILED, "no allocator could run. %s",
            (const char *)results->notes->pdata[results->notes->len - 1]);
    return NULL;
}
