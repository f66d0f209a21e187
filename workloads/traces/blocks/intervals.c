/* A table of blocks, each live from `lower` up to but not including `upper`: the input of offline
 * packers such as MiniMalloc, for which a column named `end` instead is inclusive. Rows come in any
 * order, so they are all read and their ends sorted, in O(n log n) time and O(n) memory. */
#include "base/input/csv.h"
#include "workloads/traces/format.h"

#define MAX_ROWS 100000000

enum {
    LOWER,
    UPPER,
    SIZE,
    ALIGNMENT,
    EXCLUSIVE_UPPER,
};

static const fl_csv_column columns[] = {
    [LOWER] = {"lower|start|begin", true}, [UPPER] = {"upper|end", true},
    [SIZE] = {"size|bytes", true},         [ALIGNMENT] = {"alignment|align", false},
    [EXCLUSIVE_UPPER] = {"upper", false},  {0},
};

typedef struct endpoint {
    uint64_t time;
    uint64_t size;
    uint32_t row; /* from 1 */
    uint32_t alignment;
    bool is_start;
} endpoint;

typedef struct reader {
    const fl_input *input;
    GArray *endpoints;
    size_t next;
} reader;

/* At one time, blocks end before others start. */
static int compare_endpoints(const void *left, const void *right)
{
    const endpoint *a = left;
    const endpoint *b = right;
    if (a->time != b->time)
        return a->time < b->time ? -1 : 1;
    if (a->is_start != b->is_start)
        return a->is_start ? 1 : -1;
    return (a->row > b->row) - (a->row < b->row);
}

static bool read_row(const fl_csv *csv, GArray *endpoints, GError **error)
{
    const uint32_t row = endpoints->len / 2 + 1;
    endpoint ends[] = {{.row = row, .is_start = true}, {.row = row}};
    uint64_t alignment = 0;
    if (!fl_csv_count(csv, LOWER, UINT64_MAX, &ends[0].time, error) ||
        !fl_csv_count(csv, UPPER, UINT64_MAX - 1, &ends[1].time, error) ||
        !fl_csv_count(csv, SIZE, FL_MAX_BLOCK_SIZE, &ends[0].size, error) ||
        (*fl_csv_field(csv, ALIGNMENT) &&
         !fl_csv_count(csv, ALIGNMENT, FL_MAX_BLOCK_ALIGNMENT, &alignment, error)))
        return false;
    ends[1].time += !fl_csv_has_column(csv, EXCLUSIVE_UPPER);
    if (ends[1].time <= ends[0].time)
        return fl_lines_fail(fl_csv_lines(csv), error, "the block must end after it starts");
    if (row > MAX_ROWS)
        return fl_lines_fail(fl_csv_lines(csv), error, "the limit is %d rows", MAX_ROWS);
    ends[0].alignment = fl_event_alignment(alignment);
    g_array_append_vals(endpoints, ends, G_N_ELEMENTS(ends));
    return true;
}

static void *open_reader(fl_input *input, fl_trace_info *info, GError **error)
{
    (void)info;
    g_autoptr(fl_csv) csv = fl_csv_open(input, columns, error);
    if (!csv)
        return NULL;
    g_autoptr(GArray) endpoints = g_array_new(false, false, sizeof(endpoint));
    for (bool has_row = true; has_row;)
        if (!fl_csv_next(csv, &has_row, error) || (has_row && !read_row(csv, endpoints, error)))
            return NULL;
    g_array_sort(endpoints, compare_endpoints);
    reader *self = g_new(reader, 1);
    *self = (reader){.input = input, .endpoints = g_steal_pointer(&endpoints)};
    return self;
}

static bool read_events(void *state, fl_ledger *ledger, GError **error)
{
    reader *self = state;
    while (self->next < self->endpoints->len && !fl_ledger_is_full(ledger)) {
        const endpoint *end = &g_array_index(self->endpoints, endpoint, self->next++);
        const fl_event event = {.size = end->size, .alignment = end->alignment};
        if (!end->is_start) {
            fl_ledger_release(ledger, end->row, 0);
        } else if (!fl_ledger_allocate(ledger, end->row, event, error)) {
            g_prefix_error(error, "%s: ", fl_input_name(self->input));
            return false;
        }
    }
    return true;
}

static void close_reader(void *state)
{
    reader *self = state;
    g_array_unref(self->endpoints);
    g_free(self);
}

static bool detect(const fl_trace_sample *sample)
{
    for (const char *const *line = sample->lines; *line; line++)
        if (fl_csv_is_header(*line, columns))
            return true;
    return false;
}

const fl_trace_format fl_intervals_format = {
    .name = "intervals",
    .summary = "A table of blocks, with the columns lower, upper and size",
    .kind = FL_TRACE_BLOCKS,
    .detect = detect,
    .open = open_reader,
    .close = close_reader,
    .read_events = read_events,
};
