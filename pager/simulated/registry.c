#include "pager/simulated/policy.h"

#define POLICIES(X)                                                                                \
    X(fl_lru_policy)                                                                               \
    X(fl_fifo_policy)                                                                              \
    X(fl_clock_policy)                                                                             \
    X(fl_opt_policy)

#define DECLARE(policy) extern const fl_policy policy;
#define LIST(policy)    &(policy),

POLICIES(DECLARE)

const fl_policy *const *fl_policies(void)
{
    static const fl_policy *const policies[] = {POLICIES(LIST) NULL};
    return policies;
}

const char *fl_policy_name(const fl_policy *policy)
{
    return policy->name;
}

const char *fl_policy_summary(const fl_policy *policy)
{
    return policy->summary;
}

bool fl_policy_is_online(const fl_policy *policy)
{
    return !policy->needs_future;
}
