/* One of several free lists: a tree in address order that owns its nodes, and merges nothing. */
#pragma once

#include "allocators/general/extents/tree.h"

#include <glib.h>

static inline void fl_free_list_add(fl_extent_tree *list, fl_extent extent)
{
    fl_extent_node *const node = g_new(fl_extent_node, 1);
    node->extent = extent;
    fl_extent_tree_insert(list, node);
}

static inline void fl_free_list_drop(fl_extent_tree *list, fl_extent extent)
{
    g_free(fl_extent_tree_remove(list, extent));
}

/* The first extent that ends after `address`. Its size is 0 if there is none. */
static inline fl_extent fl_free_list_next(const fl_extent_tree *list, uint64_t address)
{
    const fl_extent_node *const next = fl_extent_tree_around(list, address).above;
    return next ? next->extent : (fl_extent){0};
}

static inline void fl_free_list_clear(fl_extent_tree *list)
{
    while (list->root)
        fl_free_list_drop(list, list->root->extent);
}
