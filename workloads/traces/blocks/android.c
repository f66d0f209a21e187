/* The traces of Android's memory_replay. A line is "THREAD: " and one of
 *
 *     malloc POINTER SIZE            realloc POINTER OLD_POINTER SIZE     free POINTER
 *     calloc POINTER COUNT SIZE      memalign POINTER ALIGNMENT SIZE      thread_done 0x0
 *
 * with hexadecimal pointers. Any numbers after those, such as times, are passed over. */
#include "workloads/traces/blocks/scan.h"

#include <inttypes.h>
#include <string.h>

static uint32_t scan_thread(fl_scan *scan)
{
    uint64_t thread = 0;
    const char *c = scan->next;
    for (; g_ascii_isdigit(*c) && thread <= UINT32_MAX; c++)
        thread = 10 * thread + (uint64_t)(*c - '0');
    if (c == scan->next || thread > UINT32_MAX || (*c != ':' && *c != '\0'))
        fl_scan_expect(scan, "a thread number and a colon");
    else
        scan->next = c + strspn(c, ": \t");
    return (uint32_t)thread;
}

typedef enum call {
    MALLOC,
    FREE,
    REALLOC,
    CALLOC,
    MEMALIGN,
    THREAD_DONE,
    NO_CALL,
} call;

static call scan_call(fl_scan *scan)
{
    static const char *const names[] = {"malloc", "free",     "realloc",
                                        "calloc", "memalign", "thread_done"};
    for (call i = 0; i < NO_CALL; i++)
        if (fl_scan_word(scan, names[i]))
            return i;
    fl_scan_expect(scan, "malloc, calloc, realloc, memalign, free or thread_done");
    return NO_CALL;
}

static bool parse(fl_line_reader *reader, fl_scan *scan, fl_ledger *ledger, GError **error)
{
    (void)reader;
    fl_event event = {.thread = scan_thread(scan)};
    const call called = scan_call(scan);
    const uint64_t pointer = event.address = fl_scan_hex(scan, "a pointer");
    const uint64_t old_pointer = called == REALLOC ? fl_scan_hex(scan, "the old pointer") : 0;
    const uint64_t count = called == CALLOC ? fl_scan_decimal(scan, "a count") : 1;
    if (called == MEMALIGN)
        event.alignment = fl_event_alignment(fl_scan_decimal(scan, "an alignment"));
    if (called != FREE && called != THREAD_DONE &&
        __builtin_mul_overflow(count, fl_scan_decimal(scan, "a size"), &event.size))
        event.size = UINT64_MAX;
    event.is_zeroed = called == CALLOC;
    while (!scan->expected && !fl_scan_is_at_end(scan))
        fl_scan_decimal(scan, "the end of the line");
    if (scan->expected)
        return false;

    if (called == THREAD_DONE)
        fl_ledger_end_thread(ledger, event.thread);
    else if (called == FREE)
        fl_ledger_release(ledger, pointer, event.thread);
    else
        return fl_ledger_reallocate(ledger, old_pointer, pointer, event, error);
    return true;
}

static bool detect(const fl_trace_sample *sample)
{
    fl_scan scan = {.next = *fl_sample_past_comments(sample)};
    if (!scan.next)
        return false;
    scan_thread(&scan);
    return scan_call(&scan) != NO_CALL;
}

static void *open_reader(fl_input *input, fl_trace_info *info, GError **error)
{
    info->has_threads = info->has_addresses = true;
    return fl_line_reader_new(sizeof(fl_line_reader), parse, input, info, error);
}

typedef struct writer {
    FILE *stream;
    bool has_addresses;
    GArray *pointers; /* of uint64_t, by slot */
} writer;

static void *create_writer(FILE *stream, const fl_trace_info *info, GError **error)
{
    (void)error;
    writer *self = g_new(writer, 1);
    *self = (writer){stream, info->has_addresses, g_array_new(false, true, sizeof(uint64_t))};
    return self;
}

static void write_event(writer *self, const fl_event *event)
{
    if (event->slot >= self->pointers->len)
        g_array_set_size(self->pointers, event->slot + 1);
    uint64_t *pointer = &g_array_index(self->pointers, uint64_t, event->slot);
    const uint64_t old = *pointer;
    /* memory_replay uses a pointer only as a name, so a slot can stand in for an unknown one. */
    *pointer = self->has_addresses && event->address ? event->address : (uint64_t)event->slot + 1;

    FILE *out = self->stream;
    fprintf(out, "%" PRIu32 ": ", event->thread);
    if (event->kind == FL_EVENT_FREE)
        fprintf(out, "free 0x%" PRIx64 "\n", old);
    else if (event->kind == FL_EVENT_RESIZE)
        fprintf(out, "realloc 0x%" PRIx64 " 0x%" PRIx64 " %" PRIu64 "\n", *pointer, old,
                event->size);
    else if (event->alignment)
        fprintf(out, "memalign 0x%" PRIx64 " %" PRIu32 " %" PRIu64 "\n", *pointer, event->alignment,
                event->size);
    else if (event->is_zeroed)
        fprintf(out, "calloc 0x%" PRIx64 " 1 %" PRIu64 "\n", *pointer, event->size);
    else
        fprintf(out, "malloc 0x%" PRIx64 " %" PRIu64 "\n", *pointer, event->size);
}

static bool write_events(void *self, const fl_event *events, size_t count, GError **error)
{
    (void)error;
    for (size_t i = 0; i < count; i++)
        if (events[i].kind != FL_EVENT_REFERENCE)
            write_event(self, &events[i]);
    return true;
}

static void destroy_writer(void *state)
{
    writer *self = state;
    g_array_unref(self->pointers);
    g_free(self);
}

const fl_trace_format fl_android_format = {
    .name = "android",
    .summary = "Android memory_replay: 'TID: malloc PTR SIZE' lines",
    .kind = FL_TRACE_BLOCKS,
    .detect = detect,
    .open = open_reader,
    .close = g_free,
    .read_events = fl_line_reader_read,
    .writer =
        &(const fl_trace_writer_type){
            .create = create_writer,
            .write_events = write_events,
            .drops_references = true,
            .destroy = destroy_writer,
        },
};
