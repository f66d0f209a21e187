/* Turns a strategy for blocks of one size into an allocator.
 *
 * A strategy's state is a structure that begins with an fl_pool and starts out zeroed. */
#pragma once

#include "allocators/allocator.h"
#include "allocators/fixed/core/pool.h"

typedef struct fl_strategy {
    size_t pool_size;
    void (*init)(fl_pool *pool, const fl_allocator_config *config); /* optional */
    void (*clear)(fl_pool *pool);                                   /* optional */
    void *(*take)(fl_pool *pool, fl_request request);
    void (*give)(fl_pool *pool, void *block);
    bool (*check)(const fl_pool *pool, GError **error);
} fl_strategy;

/* The members of an fl_allocator_type that runs `strategy`. */
#define FL_STRATEGY(strategy)                                                                      \
    .data = &(strategy), .create = fl_strategy_create, .destroy = fl_strategy_destroy,             \
    .allocate = fl_strategy_allocate, .release = fl_strategy_release, .check = fl_strategy_check

fl_allocator *fl_strategy_create(const fl_allocator_type *type, const fl_allocator_config *config,
                                 GError **error);
void fl_strategy_destroy(fl_allocator *allocator);
void *fl_strategy_allocate(fl_allocator *allocator, fl_request request);
void fl_strategy_release(fl_allocator *allocator, void *block, size_t size);
bool fl_strategy_check(const fl_allocator *allocator, GError **error);

/* The pages that the supply has ever handed out lie below this address. */
const char *fl_supply_end(const fl_supply *supply);

extern const fl_allocator_type fl_stack_allocator;
extern const fl_allocator_type fl_random_allocator;
extern const fl_allocator_type fl_nofree_allocator;
extern const fl_allocator_type fl_mru_allocator;
extern const fl_allocator_type fl_least_free_allocator;
extern const fl_allocator_type fl_most_free_allocator;
