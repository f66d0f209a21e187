/* `faultline convert`: a trace in another format, or the pages that a source references under one
 * allocator, for other simulators. */
#include "base/text.h"
#include "harness/cli/commands.h"
#include "harness/cli/progress.h"
#include "harness/experiment/case.h"
#include "harness/experiment/catalog.h"
#include "harness/traces/destination.h"
#include "workloads/traces/replay.h"

#include <inttypes.h>
#include <unistd.h>

typedef struct conversion {
    const fl_options *options;
    const fl_source *source;
    const char *path; /* of the output */
    const fl_trace_format *format;
    fl_destination *destination; /* while exporting */
    unsigned page_shift;
    uint64_t references; /* written so far */
} conversion;

static void say_written(const conversion *job, uint64_t count, const char *things)
{
    if (!g_str_equal(job->path, "-"))
        fl_say("wrote %" PRIu64 " %s to %s, in the %s format", count, things, job->path,
               job->format->name);
}

static void say_warning(const fl_trace *trace)
{
    g_autofree char *warning = fl_trace_warning(trace);
    if (warning)
        fl_say("%s", warning);
}

/* Moves one batch; *count is 0 once either side has stopped. */
static bool copy_batch(conversion *job, fl_trace *trace, fl_destination *destination, size_t *count,
                       GError **error)
{
    const fl_trace_kind kind = fl_trace_info_of(trace)->kind;
    const fl_event *events;
    const uint64_t *references;
    bool is_written;
    if (kind == FL_TRACE_BLOCKS) {
        if (!fl_trace_read_events(trace, &events, count, error))
            return false;
        is_written = fl_destination_write_events(destination, events, *count);
    } else {
        if (!fl_trace_read_addresses(trace, &references, count, error))
            return false;
        const unsigned unit_shift = kind == FL_TRACE_PAGES ? job->page_shift : 0;
        is_written = fl_destination_write_references(destination, references, *count, unit_shift,
                                                     job->page_shift);
        job->references += *count;
    }
    if (!is_written)
        *count = 0;
    return true;
}

static bool copy_trace(conversion *job, fl_trace *trace, GError **error)
{
    const fl_trace_info *info = fl_trace_info_of(trace);
    g_autoptr(fl_destination) destination = fl_destination_open(job->path, job->format, info, error);
    if (!destination)
        return false;
    g_autoptr(fl_progress) progress = fl_progress_new("Converting");
    for (size_t count = 1; count > 0;) {
        if (!copy_batch(job, trace, destination, &count, error))
            return false;
        fl_progress_set(progress, fl_input_progress(fl_trace_input(trace)));
    }
    return fl_destination_commit(
        destination, info->kind == FL_TRACE_BLOCKS ? fl_trace_counts(trace) : NULL, error);
}

static bool change_format(conversion *job, GError **error)
{
    const fl_options *options = job->options;
    if (options->allocators || options->settings || options->block_size)
        return fl_fail(error, FL_ERROR_INPUT,
                       "--allocator, --set and --block-size apply only when exporting the page "
                       "references of a workload or an allocation trace");
    g_autoptr(fl_trace) trace = fl_trace_source_read(job->source, error);
    job->page_shift =
        fl_floor_log2(options->page_size ? options->page_size : (uint64_t)sysconf(_SC_PAGESIZE));
    if (!trace || !copy_trace(job, trace, error))
        return false;

    const fl_event_counts *counts = fl_trace_counts(trace);
    say_warning(trace);
    if (counts->references > 0 && job->format->writer->drops_references)
        fl_say("the %s format has no loads and stores, so %" PRIu64 " are left out",
               job->format->name, counts->references);
    if (job->format->kind == FL_TRACE_BLOCKS)
        say_written(job, counts->allocations, "allocations");
    else
        say_written(job, job->references, "references");
    return true;
}

static void write_pages(void *context, const uint64_t *pages, size_t count)
{
    conversion *job = context;
    fl_destination_write_references(job->destination, pages, count, job->page_shift,
                                    job->page_shift);
    job->references += count;
}

static const fl_allocator_type *sole_allocator(const conversion *job, GError **error)
{
    char **names = job->options->allocators;
    if (names && names[0] && !names[1] && !fl_name_equal(names[0], "all"))
        return fl_catalog_allocator(names[0], error);
    fl_fail(error, FL_ERROR_INPUT,
            "the pages that %s references depend on where its blocks go: name one allocator with "
            "--allocator, or choose a format that keeps the blocks",
            job->source->label);
    return NULL;
}

static bool export_pages(conversion *job, GError **error)
{
    const fl_options *options = job->options;
    const fl_case run = {
        .source = job->source,
        .allocator = sole_allocator(job, error),
        .settings = (const char *const *)options->settings,
        .seed = options->seed,
        .page_size = options->page_size,
        .block_size = options->block_size,
        .address_space = options->address_space,
        .sink = {write_pages, job},
    };
    fl_geometry geometry;
    if (!run.allocator || !fl_case_check(&run, &geometry, error))
        return false;
    const fl_trace_info info = {.kind = job->format->kind};
    g_autoptr(fl_destination) destination = fl_destination_open(job->path, job->format, &info, error);
    job->destination = destination;
    job->page_shift = fl_floor_log2(geometry.page_size);
    g_autoptr(GPtrArray) outcomes =
        destination ? fl_cases_run("Exporting", &run, 1, 1, error) : NULL;
    if (!outcomes || !fl_destination_commit(destination, NULL, error))
        return false;

    const fl_results *outcome = outcomes->pdata[0];
    for (guint i = 0; i < outcome->notes->len; i++)
        fl_say("%s", (const char *)outcome->notes->pdata[i]);
    say_written(job, job->references, "references");
    return true;
}

static bool convert_source(conversion *job, GError **error)
{
    const fl_source *source = job->source;
    const bool is_bare = source->type->flags & FL_WORKLOAD_ADDRESSES;
    if (job->format->kind != FL_TRACE_BLOCKS)
        return is_bare && source->format ? change_format(job, error) : export_pages(job, error);
    if (source->type == &fl_replay_workload)
        return change_format(job, error);
    return fl_fail(error, FL_ERROR_INPUT,
                   "the %s format holds allocations, but %s gives only references; choose numbers, "
                   "addresses or oracle-general",
                   job->format->name, source->label);
}

static bool convert(fl_cli *cli, GError **error)
{
    g_autofree char *format = NULL;
    const GOptionEntry own[] = {
        {"output-format", 0, 0, G_OPTION_ARG_FILENAME, &format,
         "The format to write, if OUT's extension does not tell", "NAME"},
        {0},
    };
    if (!fl_cli_parse(cli, own, error))
        return false;
    conversion job = {.options = &cli->options, .path = cli->operands[1]};
    job.format = fl_destination_format(job.path, format, error);
    g_autoptr(fl_source) source =
        job.format ? fl_source_open(cli->operands[0], cli->options.input_format, error) : NULL;
    job.source = source;
    return source && convert_source(&job, error);
}

const fl_command fl_convert_command = {
    .name = "convert",
    .operands = "IN OUT",
    .summary = "Change a trace's format, or export page references for other simulators",
    .help = "Allocations are written as native (.trace), csv (.csv), rep (.rep) or android, and\n"
            "references as numbers (.txt), addresses (.addr) or oracle-general (.oracleGeneral).\n"
            "A further .gz, .xz or .zst compresses OUT. Either file may be -.\n\n"
            "To export the references of an allocation trace or a workload, name one allocator.\n\n"
            "Examples:\n"
            "  faultline convert systemui.txt.xz systemui.trace\n"
            "  faultline convert app.trace - --output-format csv\n"
            "  faultline convert app.trace app.oracleGeneral.zst --allocator first-fit\n"
            "  faultline convert pqsim pages.txt --allocator mru\n",
    .options = FL_OPTION_ALLOCATOR | FL_OPTION_PAGE_SIZE | FL_OPTION_HEAP | FL_OPTION_SET |
               FL_OPTION_SEED | FL_OPTION_INPUT_FORMAT,
    .min_operands = 2,
    .max_operands = 2,
    .run = convert,
};
