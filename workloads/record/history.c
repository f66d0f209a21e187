/* The ledger does the bookkeeping. What is left is to number the call sites, to join the two notes
 * of each realloc, and to carry live blocks across a fork. */
#include "workloads/record/history.h"

enum {
    SITE_CACHE_BITS = 10,
};

/* A live block, as a child would inherit it. */
typedef struct birth {
    uint64_t serial; /* from 1; 0 if the slot is free */
    fl_event event;
} birth;

struct fl_legacy {
    GArray *births;
    GHashTable *site_names;
};

/* A realloc that has begun. */
typedef struct resize {
    uint32_t thread;
    uint64_t key; /* the old address, until another thread is given that */
} resize;

struct fl_history {
    fl_ledger *ledger;
    fl_legacy *legacy; /* until the first note about the heap */
    uint64_t inherited_blocks, inherited_bytes;
    GArray *births; /* by slot */
    uint64_t serial;
    GArray *resizes; /* at most one for each thread */

    fl_symbols *symbols;
    GHashTable *site_names;      /* from site to name */
    GHashTable *sites_by_name;   /* borrows those names */
    GHashTable *sites_by_caller; /* the cache below spares most events a look in it */
    struct cached_site {
        uint64_t caller;
        uint32_t site;
    } cache[1 << SITE_CACHE_BITS];
};

/* ---- Sites ---- */

/* Takes the name over. Sites are numbered as they appear, so ASLR changes neither. */
static uint32_t number_site(fl_history *history, char *name)
{
    void *site = g_hash_table_lookup(history->sites_by_name, name);
    if (site) {
        g_free(name);
    } else {
        site = GUINT_TO_POINTER(g_hash_table_size(history->site_names) + 1);
        g_hash_table_insert(history->site_names, site, name);
        g_hash_table_insert(history->sites_by_name, name, site);
    }
    return GPOINTER_TO_UINT(site);
}

static struct cached_site *cache_line(fl_history *history, uint64_t caller)
{
    return &history->cache[caller * 0x9e3779b97f4a7c15 >> (64 - SITE_CACHE_BITS)];
}

void fl_history_name_site(fl_history *history, const fl_note *note, const char *file)
{
    const uint64_t caller = note->body.caller;
    const uint32_t site =
        number_site(history, fl_symbols_name_call(history->symbols, file, note->body.address));
    g_hash_table_insert(history->sites_by_caller, GSIZE_TO_POINTER(caller), GUINT_TO_POINTER(site));
    *cache_line(history, caller) = (struct cached_site){caller, site};
}

static uint32_t site_of(fl_history *history, uint64_t caller)
{
    struct cached_site *line = cache_line(history, caller);
    if (FL_UNLIKELY(line->caller != caller)) {
        const void *site = g_hash_table_lookup(history->sites_by_caller, GSIZE_TO_POINTER(caller));
        *line = (struct cached_site){caller, GPOINTER_TO_UINT(site)};
    }
    return line->site;
}

/* ---- Fork ---- */

static void clear_legacy(void *data)
{
    fl_legacy *legacy = data;
    g_array_unref(legacy->births);
    g_hash_table_unref(legacy->site_names);
}

void fl_legacy_unref(fl_legacy *legacy)
{
    g_rc_box_release_full(legacy, clear_legacy);
}

fl_legacy *fl_history_bequeath(const fl_history *history)
{
    if (history->legacy)
        return g_rc_box_acquire(history->legacy);
    fl_legacy *legacy = g_rc_box_new(fl_legacy);
    legacy->births = g_array_copy(history->births);
    legacy->site_names = g_hash_table_ref(history->site_names); /* which only ever grows */
    return legacy;
}

static int by_age(const void *a, const void *b)
{
    const birth *left = a;
    const birth *right = b;
    return (left->serial > right->serial) - (left->serial < right->serial);
}

/* Allocates the parent's live blocks again, oldest first. */
static bool inherit(fl_history *history, GError **error)
{
    fl_legacy *legacy = g_steal_pointer(&history->legacy);
    g_array_sort(legacy->births, by_age);
    bool done = true;
    for (guint i = 0; done && i < legacy->births->len; i++) {
        birth block = g_array_index(legacy->births, birth, i);
        if (block.serial == 0)
            continue;
        const char *name =
            g_hash_table_lookup(legacy->site_names, GUINT_TO_POINTER(block.event.site));
        block.event.site = name ? number_site(history, g_strdup(name)) : 0;
        block.event.thread = 1; /* the only one that a child starts with */
        done = fl_ledger_allocate(history->ledger, block.event.address, block.event, error);
    }
    history->inherited_blocks = fl_history_counts(history)->live_blocks;
    history->inherited_bytes = fl_history_counts(history)->live_bytes;
    fl_legacy_unref(legacy);
    return done;
}

/* ---- Calls ---- */

static inline fl_event request_of(fl_history *history, const fl_note *note)
{
    const unsigned alignment_log2 = fl_note_alignment_log2(note);
    return (fl_event){
        .is_zeroed = fl_note_kind_of(note) == FL_NOTE_ZEROED,
        .alignment = alignment_log2 ? fl_event_alignment((uint64_t)1 << alignment_log2) : 0,
        .site = site_of(history, note->body.caller),
        .thread = fl_note_thread(note),
        .size = note->body.size,
        .address = note->body.address,
        .granted = note->slack ? note->body.size + note->slack - 1 : 0,
    };
}

/* realloc frees its old block before it returns, and another thread may be given that address in
 * the meantime. The old block then waits under a key that no address can equal. */
static void vacate(fl_history *history, uint64_t address)
{
    for (guint i = 0; i < history->resizes->len; i++) {
        resize *pending = &g_array_index(history->resizes, resize, i);
        if (pending->key == address) {
            pending->key = UINT64_MAX - pending->thread;
            fl_ledger_rekey(history->ledger, address, pending->key);
        }
    }
}

static void begin_resize(fl_history *history, const fl_note *note)
{
    const resize pending = {fl_note_thread(note), note->body.address};
    g_array_append_val(history->resizes, pending);
}

static bool end_resize(fl_history *history, const fl_note *note, GError **error)
{
    uint64_t old_key = 0;
    for (guint i = history->resizes->len; !old_key && i-- > 0;) {
        const resize *pending = &g_array_index(history->resizes, resize, i);
        if (pending->thread == fl_note_thread(note)) {
            old_key = pending->key;
            g_array_remove_index_fast(history->resizes, i);
        }
    }
    vacate(history, note->body.address);
    return fl_ledger_reallocate(history->ledger, old_key, note->body.address,
                                request_of(history, note), error);
}

bool fl_history_enter(fl_history *history, const fl_note *note, GError **error)
{
    if (FL_UNLIKELY(history->legacy) && !inherit(history, error))
        return false;
    const fl_note_body *body = &note->body;
    const fl_note_kind kind = fl_note_kind_of(note);
    switch (kind) {
    case FL_NOTE_ALLOCATE:
    case FL_NOTE_ZEROED:
        vacate(history, body->address);
        return fl_ledger_allocate(history->ledger, body->address, request_of(history, note), error);
    case FL_NOTE_FREE:
        fl_ledger_release(history->ledger, body->address, fl_note_thread(note));
        return true;
    case FL_NOTE_RESIZE_BEGIN:
        begin_resize(history, note);
        return true;
    case FL_NOTE_RESIZE_END:
        return end_resize(history, note, error);
    default:
        g_assert(kind == FL_NOTE_READ || kind == FL_NOTE_WRITE);
        fl_ledger_reference(history->ledger, body->address,
                            (fl_event){.is_store = kind == FL_NOTE_WRITE,
                                       .size = body->size,
                                       .offset = body->offset});
        return true;
    }
}

void fl_history_prefetch(const fl_history *history, const fl_note *note)
{
    fl_ledger_prefetch(history->ledger, note->body.address);
}

static void remember(fl_history *history, const fl_event *event)
{
    if (event->slot == history->births->len)
        g_array_set_size(history->births, event->slot + 1);
    birth *block = &g_array_index(history->births, birth, event->slot);
    block->serial = event->kind == FL_EVENT_FREE ? 0 : ++history->serial;
    block->event = *event;
}

const fl_event *fl_history_take(fl_history *history, size_t *count)
{
    const fl_event *events = fl_ledger_take(history->ledger, count);
    for (size_t i = 0; i < *count; i++)
        if (events[i].kind != FL_EVENT_REFERENCE)
            remember(history, &events[i]);
    return events;
}

/* ---- The whole ---- */

fl_history *fl_history_new(fl_symbols *symbols, fl_legacy *legacy)
{
    fl_history *history = g_new0(fl_history, 1);
    history->ledger = fl_ledger_new();
    history->legacy = legacy;
    history->births = g_array_new(FALSE, FALSE, sizeof(birth));
    history->resizes = g_array_new(FALSE, FALSE, sizeof(resize));
    history->symbols = symbols;
    history->site_names = g_hash_table_new_full(NULL, NULL, NULL, g_free);
    history->sites_by_name = g_hash_table_new(g_str_hash, g_str_equal);
    history->sites_by_caller = g_hash_table_new(NULL, NULL);
    return history;
}

void fl_history_free(fl_history *history)
{
    fl_ledger_free(history->ledger);
    g_clear_pointer(&history->legacy, fl_legacy_unref);
    g_array_unref(history->births);
    g_array_unref(history->resizes);
    g_hash_table_unref(history->sites_by_caller);
    g_hash_table_unref(history->sites_by_name);
    g_hash_table_unref(history->site_names);
    g_free(history);
}

const fl_event_counts *fl_history_counts(const fl_history *history)
{
    return fl_ledger_counts(history->ledger);
}

GHashTable *fl_history_site_names(const fl_history *history)
{
    return history->site_names;
}

uint64_t fl_history_inherited_blocks(const fl_history *history)
{
    return history->inherited_blocks;
}

uint64_t fl_history_growth(const fl_history *history)
{
    return fl_history_counts(history)->peak_bytes - history->inherited_bytes;
}
