#include "pager/hardware/topology.h"

#include <hwloc.h>

struct fl_topology {
    hwloc_topology_t machine;
    hwloc_bitmap_t usable; /* the processors that this process could use at the start */
};

typedef struct hwloc_bitmap_s bitmap;
G_DEFINE_AUTOPTR_CLEANUP_FUNC(bitmap, hwloc_bitmap_free)

fl_topology *fl_topology_new(GError **error)
{
    g_autoptr(fl_topology) topology = g_new0(fl_topology, 1);
    if (hwloc_topology_init(&topology->machine) != 0 ||
        hwloc_topology_load(topology->machine) != 0) {
        fl_fail_errno(error, FL_ERROR_UNAVAILABLE, "hwloc cannot describe this machine");
        return NULL;
    }
    topology->usable = hwloc_bitmap_alloc_full();
    hwloc_get_cpubind(topology->machine, topology->usable, HWLOC_CPUBIND_THREAD);
    hwloc_bitmap_and(topology->usable, topology->usable,
                     hwloc_topology_get_topology_cpuset(topology->machine));
    return g_steal_pointer(&topology);
}

void fl_topology_free(fl_topology *topology)
{
    if (!topology)
        return;
    hwloc_bitmap_free(topology->usable);
    if (topology->machine)
        hwloc_topology_destroy(topology->machine);
    g_free(topology);
}

unsigned fl_topology_quiet_cpu(const fl_topology *topology)
{
    /* hwloc lists the kinds of core from the most frugal to the fastest. */
    g_autoptr(bitmap) cpus = hwloc_bitmap_alloc();
    for (int kind = hwloc_cpukinds_get_nr(topology->machine, 0) - 1; kind >= 0; kind--) {
        hwloc_cpukinds_get_info(topology->machine, (unsigned)kind, cpus, NULL, NULL, NULL, 0);
        hwloc_bitmap_and(cpus, cpus, topology->usable);
        if (!hwloc_bitmap_iszero(cpus))
            return (unsigned)hwloc_bitmap_last(cpus);
    }
    return (unsigned)hwloc_bitmap_last(topology->usable);
}

bool fl_topology_check_cpu(const fl_topology *topology, unsigned cpu, GError **error)
{
    if (hwloc_bitmap_isset(topology->usable, cpu))
        return true;
    char usable[256];
    hwloc_bitmap_list_snprintf(usable, sizeof usable, topology->usable);
    return fl_fail(error, FL_ERROR_INPUT, "processor %u is not among those available, %s", cpu,
                   usable);
}

static hwloc_obj_t processor(const fl_topology *topology, unsigned cpu)
{
    return hwloc_get_pu_obj_by_os_index(topology->machine, cpu);
}

bool fl_topology_pin(const fl_topology *topology, unsigned cpu, GError **error)
{
    if (!fl_topology_check_cpu(topology, cpu, error))
        return false;
    return hwloc_set_cpubind(topology->machine, processor(topology, cpu)->cpuset,
                             HWLOC_CPUBIND_THREAD) == 0 ||
           fl_fail_errno(error, FL_ERROR_UNAVAILABLE, "cannot pin to processor %u", cpu);
}

fl_value fl_topology_bind_memory(const fl_topology *topology, unsigned cpu)
{
    const hwloc_const_nodeset_t nodes = processor(topology, cpu)->nodeset;
    const int flags = HWLOC_MEMBIND_THREAD | HWLOC_MEMBIND_BYNODESET | HWLOC_MEMBIND_STRICT;
    return hwloc_set_membind(topology->machine, nodes, HWLOC_MEMBIND_BIND, flags) == 0
               ? fl_int(hwloc_bitmap_first(nodes))
               : fl_null();
}

static fl_value count_of(const fl_topology *topology, hwloc_obj_type_t type)
{
    const int count = hwloc_get_nbobjs_by_type(topology->machine, type);
    return count > 0 ? fl_int(count) : fl_null();
}

static fl_value cache_size(const fl_topology *topology, unsigned cpu, hwloc_obj_type_t level)
{
    const struct hwloc_obj *const cache =
        hwloc_get_ancestor_obj_by_type(topology->machine, level, processor(topology, cpu));
    return cache ? fl_count(cache->attr->cache.size) : fl_null();
}

void fl_topology_describe(const fl_topology *topology, unsigned cpu, fl_row *row)
{
    fl_row_set(row, "packages", count_of(topology, HWLOC_OBJ_PACKAGE));
    fl_row_set(row, "cores", count_of(topology, HWLOC_OBJ_CORE));
    fl_row_set(row, "hardware_threads", count_of(topology, HWLOC_OBJ_PU));
    fl_row_set(row, "numa_nodes", count_of(topology, HWLOC_OBJ_NUMANODE));
    fl_row_set(row, "memory_bytes", fl_count(hwloc_get_root_obj(topology->machine)->total_memory));
    fl_row_set(row, "l1_data_cache_bytes", cache_size(topology, cpu, HWLOC_OBJ_L1CACHE));
    fl_row_set(row, "l2_cache_bytes", cache_size(topology, cpu, HWLOC_OBJ_L2CACHE));
    fl_row_set(row, "l3_cache_bytes", cache_size(topology, cpu, HWLOC_OBJ_L3CACHE));
}
