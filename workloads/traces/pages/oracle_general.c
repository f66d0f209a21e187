/* libCacheSim's oracleGeneral: no header, then one packed record for each request.
 *
 * The reader takes each id as a page, and skips records of size 0. It does not trust the positions
 * of next accesses, which sampling or cutting a trace makes stale.
 *
 * The writer cannot know those positions until the end, and its stream may be a pipe. So it spools
 * the records to a temporary file, links them in a backward pass, and copies them out. Memory
 * follows the distinct pages. */
#include "base/rng.h"
#include "workloads/traces/format.h"

/* Little-endian. */
typedef struct __attribute__((packed, may_alias)) record {
    uint32_t time;
    uint64_t id;
    uint32_t size;
    int64_t next_access; /* the position of the next record with this id, from 1; or NO_NEXT */
} record;

_Static_assert(sizeof(record) == 24, "records are packed");

#define NO_NEXT (-1)

/* ---- Reading ---- */

/* With no magic number to go by, the evidence is that every position is one a file could have. */
static bool oracle_detect(const fl_trace_sample *sample)
{
    const record *const records = (const record *)sample->bytes;
    bool has_request = false;
    for (size_t i = 0; i < sample->size / sizeof(record); i++) {
        const int64_t next = GINT64_FROM_LE(records[i].next_access);
        if (next != INT64_MAX && (next < NO_NEXT || next > (int64_t)1 << 40))
            return false;
        has_request |= records[i].size != 0;
    }
    return has_request && !sample->lines[0];
}

static void *oracle_open(fl_input *input, G_GNUC_UNUSED fl_trace_info *info,
                         G_GNUC_UNUSED GError **error)
{
    return input;
}

static void oracle_close(G_GNUC_UNUSED void *input)
{
}

static bool oracle_read(void *input, uint64_t *pages, size_t capacity, size_t *count,
                        GError **error)
{
    size_t kept = 0;
    fl_span bytes;
    do {
        if (!fl_input_peek(input, sizeof(record), &bytes, error))
            return false;
        const record *const records = (const record *)bytes.data;
        const size_t taken = MIN(bytes.size / sizeof(record), capacity);
        for (size_t i = 0; i < taken; i++) {
            pages[kept] = GUINT64_FROM_LE(records[i].id);
            kept += records[i].size != 0;
        }
        fl_input_skip(input, taken * sizeof(record));
    } while (kept == 0 && bytes.size >= sizeof(record));

    *count = kept;
    if (kept == 0 && bytes.size > 0 && !fl_input_is_truncated(input))
        return fl_fail(error, FL_ERROR_INPUT,
                       "%s: the last record has only %zu of its %zu bytes, so the file is cut "
                       "short or is not oracleGeneral",
                       fl_input_name(input), bytes.size, sizeof(record));
    return true;
}

/* ---- Writing ---- */

#define CHUNK 4096

typedef struct oracle_writer {
    FILE *stream;
    FILE *spool;
    uint64_t length; /* in records */
    record chunk[CHUNK];
} oracle_writer;

static bool fail_to_spool(GError **error)
{
    return fl_fail_errno(error, FL_ERROR_FAILED, "cannot keep a temporary file in %s",
                         g_get_tmp_dir());
}

static void *oracle_create(FILE *stream, G_GNUC_UNUSED const fl_trace_info *info, GError **error)
{
    FILE *const spool = fl_temporary_file(error);
    if (!spool)
        return NULL;
    oracle_writer *const self = g_new0(oracle_writer, 1);
    self->stream = stream;
    self->spool = spool;
    return self;
}

static void oracle_destroy(void *writer)
{
    oracle_writer *const self = writer;
    fclose(self->spool);
    g_free(self);
}

/* Each page has size 1, so that a cache's size is its number of frames. No time is known. */
static bool oracle_write(void *writer, const uint64_t *pages, size_t count, GError **error)
{
    oracle_writer *const self = writer;
    for (size_t i = 0; i < count; i++) {
        const record request = {.id = GUINT64_TO_LE(pages[i]), .size = GUINT32_TO_LE(1)};
        if (fwrite_unlocked(&request, sizeof request, 1, self->spool) != 1)
            return fail_to_spool(error);
    }
    self->length += count;
    return true;
}

static bool seek_record(FILE *spool, uint64_t index)
{
    return fseeko(spool, (off_t)(index * sizeof(record)), SEEK_SET) == 0;
}

static bool load_chunk(oracle_writer *self, uint64_t first, size_t count)
{
    return seek_record(self->spool, first) &&
           fread(self->chunk, sizeof(record), count, self->spool) == count;
}

static bool store_chunk(const oracle_writer *self, uint64_t first, size_t count)
{
    return seek_record(self->spool, first) &&
           fwrite(self->chunk, sizeof(record), count, self->spool) == count;
}

static bool link_records(oracle_writer *self)
{
    /* Keys are ids under a salted bijection, so that no trace can make them collide. */
    _Static_assert(sizeof(gpointer) == sizeof(uint64_t), "an id fits in a pointer");
    g_autoptr(GHashTable) position_of = g_hash_table_new(NULL, NULL);
    const uint64_t salt = g_random_int();

    for (uint64_t first = self->length; first > 0;) {
        const size_t count = MIN(first, CHUNK);
        first -= count;
        if (!load_chunk(self, first, count))
            return false;
        for (size_t i = count; i-- > 0;) {
            void *const key = GSIZE_TO_POINTER(fl_mix64(self->chunk[i].id ^ salt));
            const size_t next = GPOINTER_TO_SIZE(g_hash_table_lookup(position_of, key));
            self->chunk[i].next_access = GINT64_TO_LE(next ? (int64_t)next : NO_NEXT);
            g_hash_table_insert(position_of, key, GSIZE_TO_POINTER(first + i + 1));
        }
        if (!store_chunk(self, first, count))
            return false;
    }
    return true;
}

static bool copy_records(oracle_writer *self)
{
    for (uint64_t first = 0; first < self->length; first += CHUNK) {
        const size_t count = MIN(self->length - first, CHUNK);
        if (!load_chunk(self, first, count))
            return false;
        fwrite(self->chunk, sizeof(record), count, self->stream);
    }
    return true;
}

static bool oracle_finish(void *writer, G_GNUC_UNUSED const fl_event_counts *counts, GError **error)
{
    return (link_records(writer) && copy_records(writer)) || fail_to_spool(error);
}

static const fl_trace_writer_type writer_type = {
    .create = oracle_create,
    .write_addresses = oracle_write,
    .finish = oracle_finish,
    .destroy = oracle_destroy,
};

const fl_trace_format fl_oracle_general_format = {
    .name = "oracle-general",
    .summary = "libCacheSim's binary records; each id is a page",
    .extension = ".oracleGeneral",
    .kind = FL_TRACE_PAGES,
    .detect = oracle_detect,
    .open = oracle_open,
    .close = oracle_close,
    .read_addresses = oracle_read,
    .writer = &writer_type,
};
