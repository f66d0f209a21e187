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

/* A node as it was when read, so that a merge need not go back to it until it is relinked. */
typedef struct node_copy {
    fl_leftist *node, *left, *right;
    double priority;
} node_copy;

static inline node_copy read_node(fl_heap *heap, fl_leftist *node)
{
    fl_touch(heap, node);
    return (node_copy){node, node->left, node->right, node->priority};
}

static inline uint32_t distance_of(fl_heap *heap, const fl_leftist *tree)
{
    if (!tree)
        return 0;
    fl_touch(heap, tree);
    return tree->distance;
}

/* Gives a node a new right subtree, and puts the shallower child on the right. Returns the node's
 * distance. */
static inline uint32_t relink(fl_heap *heap, const node_copy *parent, fl_leftist *right,
                              uint32_t right_distance)
{
    const uint32_t left_distance = distance_of(heap, parent->left);
    const bool swap = left_distance < right_distance;
    const uint32_t distance = MIN(left_distance, right_distance) + 1;
    fl_touch(heap, parent->node);
    parent->node->left = swap ? right : parent->left;
    parent->node->right = swap ? parent->left : right;
    parent->node->distance = distance;
    return distance;
}

static fl_leftist *merge(fl_heap *heap, fl_leftist *a, fl_leftist *b)
{
    if (!a || !b)
        return a ? a : b;
    node_copy path[MAX_PATH_LENGTH];
    size_t length = 0;
    node_copy loser = read_node(heap, b);
    for (fl_leftist *next = a; next;) {
        node_copy winner = read_node(heap, next);
        if (loser.priority < winner.priority) {
            const node_copy beaten = winner;
            winner = loser;
            loser = beaten;
        }
        assert(length < MAX_PATH_LENGTH);
        path[length++] = winner;
        next = winner.right;
    }

    fl_leftist *merged = loser.node;
    uint32_t distance = distance_of(heap, merged);
    while (length-- > 0) {
        distance = relink(heap, &path[length], merged, distance);
        merged = path[length].node;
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
    const node_copy top = read_node(heap, root);
    const fl_leftist_item item = {top.priority, root->key};
    fl_node_free(heap, root);
    *tree = merge(heap, top.left, top.right);
    return item;
}
