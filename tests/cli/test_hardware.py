"""Real pages, installed mallocs and doctor."""

import ctypes
import errno
import os
import platform
import shutil
import struct
import subprocess
from pathlib import Path

import pytest
from support import BUILD, PROGRAM, faultline, refusal, results, rows, unsanitized

PAGE = os.sysconf("SC_PAGE_SIZE")
NOBODY = 65534
FIXED_SIZE = ("stack,random,nofree,mru,least-free,most-free,"
              "threshold-mru,resident-mru,lifetime-mru,context-mru,oracle-mru")
LIBRARIES = BUILD / "tests" / "allocators" / "libraries"

# Small, with pages of so few blocks that every allocator has to evict.
WORKLOADS = {
    "tridiag": f"--set order=8 --block-size {PAGE // 4}",
    "pqsim": f"--set duration=1.5 --block-size {PAGE // 8}",
    "lists": f"--set steps=8 --set sums=8 --set products=8 --block-size {PAGE // 32}",
    "requests": f"--set fills=120 --set rate=100 --set mean-size={PAGE // 4}",
}
SMALL = ("tridiag", "--set", "order=10", "--repeat", 1)


def settings(workload):
    return (workload, *WORKLOADS[workload].split(), "--page-size", PAGE, "--repeat", 1)


def by_pager(table, pager):
    return {row["allocator"]: row for row in table if row["pager"] == pager}


def doctor(*arguments, **options):
    return {row["feature"]: row for row in rows("doctor", *arguments, **options)}


@pytest.fixture(scope="module")
def features():
    return doctor()


def need(features, name):
    if not features[name]["works"]:
        pytest.skip(f"{name}: {features[name]['detail']}")


def assert_agree(real, simulated):
    # getrusage cannot tell the workload's faults from those on the harness's own pages.
    allowance = 0 if real["fault_source"] == "perf" else 1000
    assert simulated["faults"] > 50
    assert 0.99 * simulated["faults"] <= real["faults"] <= 1.01 * simulated["faults"] + allowance


def forbid_perf():
    """Makes perf_event_open fail in this process and its children, as a container may."""
    number = {"x86_64": 298, "aarch64": 241}[platform.machine()]
    load_number, jump_if_equal, answer = 0x20, 0x15, 0x06
    program = ctypes.create_string_buffer(
        struct.pack("HBBI", load_number, 0, 0, 0)
        + struct.pack("HBBI", jump_if_equal, 0, 1, number)
        + struct.pack("HBBI", answer, 0, 0, 0x00050000 | errno.EPERM)
        + struct.pack("HBBI", answer, 0, 0, 0x7FFF0000)
    )
    prctl = ctypes.CDLL(None).prctl
    no_new_privileges, set_seccomp, mode_filter = 38, 22, 2
    assert prctl(no_new_privileges, *map(ctypes.c_ulong, (1, 0, 0, 0))) == 0
    description = struct.pack("HP", 4, ctypes.addressof(program))
    assert prctl(set_seccomp, ctypes.c_ulong(mode_filter), description) == 0


@pytest.fixture
def without_perf():
    if platform.machine() not in ("x86_64", "aarch64"):
        pytest.skip("perf_event_open's number is not known for this architecture")
    return {"preexec_fn": forbid_perf}


@pytest.fixture
def unprivileged():
    if os.getuid() != 0:
        return {}
    identity = {"user": NOBODY, "group": NOBODY, "extra_groups": [], "cwd": "/"}
    try:
        subprocess.run([PROGRAM, "--version"], capture_output=True, check=True, **identity)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("the build cannot be run as the user nobody")
    return identity


# ---- Bounded memory ----


def test_every_workload_is_compared_with_the_kernel():
    assert {row["name"] for row in rows("list") if row["kind"] == "workload"} == set(WORKLOADS)


@pytest.mark.parametrize("workload", WORKLOADS)
def test_the_kernel_counts_what_fifo_does(workload):
    table = rows("run", *settings(workload), "-a", FIXED_SIZE, "-p", "fifo,perf", "--frames", 5)
    real, simulated = by_pager(table, "perf"), by_pager(table, "fifo")
    assert list(real) == FIXED_SIZE.split(",")
    for allocator in real:
        assert_agree(real[allocator], simulated[allocator])


def test_brents_small_pages_can_be_real():
    geometry = ("--page-size", 512, "--block-size", 6, "--set", "order=16", "--frames", 4)
    simulated, real = rows("run", *SMALL, *geometry, "-a", "stack", "-p", "fifo,perf")
    assert_agree(real, simulated)


@unsanitized("shadow memory grows with the heap")
def test_a_bound_keeps_pages_out_of_memory():
    run = ("run", *SMALL, "--block-size", PAGE, "-a", "nofree", "-p", "perf")
    (free,), (bound,) = rows(*run), rows(*run, "--frames", 32)
    assert free["peak_rss_bytes"] - free["start_rss_bytes"] > 600 * PAGE
    assert bound["peak_rss_bytes"] - bound["start_rss_bytes"] < 200 * PAGE


def test_disk_backing_gives_major_faults(features):
    need(features, "disk backing")
    bound = ("-a", "stack", "-p", "fifo,perf", "--frames", 5, "--backing", "disk")
    simulated, real = rows("run", *settings("tridiag"), *bound)
    assert real["backing"] == "disk"
    assert real["major_faults"] == pytest.approx(simulated["faults"], rel=0.01)


def test_a_file_system_in_memory_is_refused():
    if "/dev/shm tmpfs rw" not in Path("/proc/mounts").read_text():
        pytest.skip("/dev/shm is not a writable tmpfs")
    bound = ("-p", "perf", "--frames", 5, "--backing-folder", "/dev/shm")
    assert "cannot give major faults" in refusal("run", *SMALL, *bound)


# ---- Counters ----


def test_a_row_has_a_value_or_a_reason_for_each_event():
    events = ("--events", "default,task-clock")
    document = results("run", *SMALL, "-a", "stack", "-p", "perf", *events)
    (row,) = document["rows"]
    for column in ("dtlb_load_misses", "cycles", "instructions", "task_clock"):
        assert row[column] is not None or column in row["unmeasured"]
    assert row["faults"] == row["minor_faults"] + row["major_faults"] > 0
    assert row["wall_seconds"] > 0
    assert row["cpu"] in os.sched_getaffinity(0)
    assert document["context"]["machine"]["cores"] >= 1


def test_without_perf_faults_come_from_getrusage(without_perf):
    bound = ("-a", "stack", "-p", "fifo,perf", "--frames", 5, "--set", "order=14")
    document = results("run", *settings("tridiag"), *bound, **without_perf)
    simulated, real = document["rows"]
    assert real["fault_source"] == "getrusage"
    assert real["cycles"] is None and "cycles" in real["unmeasured"]
    assert any("getrusage" in note for note in document["notes"])
    assert_agree(real, simulated)

    counters = doctor(**without_perf)["fault counters"]
    assert not counters["works"] and counters["remedy"]


def test_nothing_needs_privileges(unprivileged):
    bound = ("-a", "stack", "-p", "fifo,perf", "--frames", 5, "--events", "context-switches")
    simulated, real = rows("run", *settings("tridiag"), *bound, **unprivileged)
    assert_agree(real, simulated)
    assert real["peak_rss_bytes"] > 0
    counts_kernel = doctor(**unprivileged)["kernel-mode events"]["works"]
    assert (real["context_switches"] is not None) == counts_kernel
    assert rows("run", *SMALL, "-a", "glibc", "-p", "perf", **unprivileged)[0]["faults"] > 0


def test_huge_pages_can_be_compared(features):
    need(features, "huge pages")
    run = ("run", *SMALL, "--block-size", PAGE, "-a", "nofree", "-p", "perf", "--thp", "off,on")
    off, on = rows(*run)
    assert (off["thp"], off["huge_page_bytes"], on["thp"]) == ("off", 0, "on")
    if on["huge_page_bytes"] == 0:
        pytest.skip("the kernel had no huge page to give")
    assert on["faults"] < off["faults"] - 500


@pytest.mark.parametrize(
    "options, message",
    [
        ("--events cycles,bogus", "'bogus'"),
        ("--thp always", "off, on, system"),
        ("--cpu 60000", "not among those available"),
        ("--cpu first", "auto or none"),
        ("--frames 3", "at least 4 frames"),
        ("--frames 3", "this memory has 3"),
        ("--pager lru --set order=32 --allocator glibc", "--pager perf alone"),
        ("--frames 8 --thp on", "small pages"),
        ("--frames 8 --allocator glibc", "cannot bound"),
        ("--frames 8 --backing-folder /absent", "/absent"),
        ("--frames 8 --backing memory --backing-folder .", "contradicts"),
        ("--backing disk", "needs --frames"),
    ],
)
def test_bad_options_are_refused(options, message):
    assert message in refusal("run", *SMALL, "--pager", "perf", *options.split())


# ---- Installed mallocs ----


@pytest.mark.parametrize("name", ["glibc", "jemalloc", "mimalloc", "tcmalloc", "faultline"])
def test_a_mallocs_faults_do_not_depend_on_the_harness(name, features):
    need(features, name)
    need(features, "fixed addresses")
    run = ("run", *settings("requests"), "-a", name, "--frames", 8)
    (alone,) = rows(*run, "-p", "lru")
    crowded = by_pager(rows(*run, "-p", "opt,clock,lru", env={"PADDING": "x" * 5000}), "lru")[name]
    assert name.replace("glibc", "libc.so") in alone["library"]
    assert alone["faults"] == crowded["faults"]
    assert alone["virtual_pages"] == crowded["virtual_pages"]


def test_a_library_by_path_places_the_blocks(tmp_path):
    """It never reuses a block, so its pages follow from the number of allocations."""
    library = tmp_path / "my mallocs" / "libbump.so"
    library.parent.mkdir()
    shutil.copy(LIBRARIES / "libbump.so", library)
    (row,) = rows("run", *SMALL, "--block-size", 256, "-a", library, "--frames", 8)
    assert row["virtual_pages"] == pytest.approx(row["allocations"] * 256 / PAGE, abs=2)


def test_a_library_that_does_not_take_over_is_refused():
    assert "forwards" in refusal("run", *SMALL, "-a", LIBRARIES / "libforwarder.so")


def test_all_skips_mallocs_visibly_under_a_bound():
    tiny = ("--set", "order=3", "--cpu", "none")
    document = results("run", *SMALL, *tiny, "-a", "all", "-p", "perf", "--frames", 8)
    assert "glibc" not in by_pager(document["rows"], "perf")
    assert any(note.startswith("Skipped glibc") for note in document["notes"])


# ---- doctor ----


def test_doctor_says_how_to_get_a_missing_tool():
    report = faultline("doctor", env={"PATH": "/absent"}).stdout
    assert "For gnuplot: sudo apt install gnuplot-nox" in report
