/* Where pools get their pages: the last one to be emptied, or else a new one.
 *
 * The supply also holds the pages' records, in a table indexed by address. */
#pragma once

#include "allocators/fixed/core/page.h"

typedef struct fl_supply fl_supply;
struct fl_supply {
    char *base; /* of the region that pages come from; a multiple of the page size */
    char *records;
    size_t record_size;
    unsigned page_shift;
    fl_page *empty; /* a stack of the wholly free pages */
    size_t empty_count;
    char *(*new_page)(fl_supply *supply); /* NULL when the region is used up */
};

/* The size of a record for pages of at most `capacity` blocks. */
static inline size_t fl_supply_record_size(size_t capacity)
{
    return sizeof(fl_page) + fl_groups_for(capacity) * sizeof(fl_block_group);
}

static inline fl_page *fl_supply_page_at(const fl_supply *supply, const void *address)
{
    const size_t number = (size_t)((const char *)address - supply->base) >> supply->page_shift;
    return (fl_page *)(void *)(supply->records + number * supply->record_size);
}

/* A page that is in no list and has yet to be cut, or NULL. */
static inline fl_page *fl_supply_take(fl_supply *supply)
{
    if (supply->empty) {
        supply->empty_count--;
        return fl_page_pop(&supply->empty);
    }
    char *const start = supply->new_page(supply);
    if (!start)
        return NULL;
    fl_page *const page = fl_supply_page_at(supply, start);
    page->start = start;
    return page;
}

static inline void fl_supply_give(fl_supply *supply, fl_page *page)
{
    fl_page_unlist(page);
    page->owner = NULL;
    fl_page_push(&supply->empty, page);
    supply->empty_count++;
}
