/* Leftist trees (Crane, 1972; Knuth, The Art of Computer Programming, section 5.2.3).
 *
 * No node is nearer to a leaf on its left than on its right, so the rightmost path of n nodes has
 * at most log2(n + 1). Both operations are a merge, which interleaves two such paths going down,
 * and swaps children to restore the property coming back. */
#include "workloads/programs/leftist.h"

#include <assert.h>

enum {
    MAX_PATH_LENGTH = 2 * 64
};

static inline uint32_t distance_of(fl_heap *heap, const fl_leftist *tree)
{
    if (!tree)
        return 0;
    fl_touch(heap, tree);
    return tree->distance;
}

/* Replaces the right subtree of `node`, and puts the shallower child on the right. */
static inline void relink(fl_heap *heap, fl_leftist *node, fl_leftist *right)
{
    fl_touch(heap, node);
    fl_leftist *const left = node->left;
    const uint32_t left_distance = distance_of(heap, left);
    const uint32_t right_distance = distance_of(heap, right);
    const bool swap = left_distance < right_distance;
    fl_touch(heap, node);
    node->left = swap ? right : left;
    node->right = swap ? left : right;
    node->distance = MIN(left_distance, right_distance) + 1;
}

static fl_leftist *merge(fl_heap *heap, fl_leftist *a, fl_leftist *b)
{
    fl_leftist *path[MAX_PATH_LENGTH];
    size_t length = 0;
    while (a && b) {
        fl_touch(heap, a);
        const double first = a->priority;
        fl_touch(heap, b);
        const bool b_wins = b->priority < first;
        fl_leftist *const winner = b_wins ? b : a;
        b = b_wins ? a : b;
        fl_touch(heap, winner);
        a = winner->right;
        assert(length < MAX_PATH_LENGTH);
        path[length++] = winner;
    }
    fl_leftist *merged = a ? a : b;
    while (length > 0) {
        fl_leftist *const node = path[--length];
        relink(heap, node, merged);
        merged = node;
    }
    return merged;
}

bool fl_leftist_push(fl_heap *heap, fl_leftist **tree, fl_leftist_item item)
{
    fl_leftist *const node = fl_node_new(heap);
    if (!node)
        return false;
    node->left = NULL;
    node->right = NULL;
    node->priority = item.priority;
    node->key = item.key;
    node->distance = 1;
    *tree = merge(heap, *tree, node);
    return true;
}

fl_leftist_item fl_leftist_pop(fl_heap *heap, fl_leftist **tree)
{
    fl_leftist *const root = *tree;
    assert(root);
    fl_touch(heap, root);
    const fl_leftist_item item = {root->priority, root->key};
    fl_leftist *const left = root->left;
    fl_leftist *const right = root->right;
    fl_node_free(heap, root);
    *tree = merge(heap, left, right);
    return item;
}
