"""The `requests` workload against queueing theory and Betteridge's exact chain, and Purdom's study
on top of it."""

import csv
import math

import pytest
from support import faultline, refusal, rows, shared, unsanitized


def arguments(allocator, settings):
    assignments = [word for setting in settings.split() for word in ("--set", setting)]
    return ["requests", "--allocator", allocator, "--pager", "none", *assignments]


def run(allocator, settings):
    return rows("run", *arguments(allocator, f"visits=0 {settings}"))[0]


def assert_utilisation(row, exact):
    assert 0 < row["utilisation_se"] < 0.01
    assert abs(row["utilisation"] - exact) < 4 * row["utilisation_se"]


@pytest.mark.parametrize("lifetimes", ["exponential", "uniform", "pareto", "fixed"])
def test_losses_follow_erlang_whatever_the_lifetimes(lifetimes):
    servers, load = 4, 3
    terms = [load**n / math.factorial(n) for n in range(servers + 1)]
    served = 1 - terms[-1] / sum(terms)
    row = run(
        "first-fit",
        f"heap-size=40 sizes=fixed mean-size=10 rate=1.5 mean-lifetime=2 lifetimes={lifetimes}",
    )
    assert row["requests_per_fill"] == pytest.approx(1 / served, rel=0.015)
    assert_utilisation(row, load * served / servers)


@pytest.mark.parametrize(
    "lifetimes, mean_square", [("exponential", 2), ("uniform", 4 / 3), ("fixed", 1)]
)
def test_waits_follow_pollaczek_and_khinchine(lifetimes, mean_square):
    row = run("buddy", f"mode=queue heap-size=8 sizes=5,8 rate=0.5 lifetimes={lifetimes}")
    assert row["dropped"] == 0
    assert row["mean_wait"] == pytest.approx(mean_square / 2, rel=0.06)


@pytest.mark.parametrize("sizes", ["geometric", "exponential", "uniform", "pareto", "1:3,7:0,17"])
def test_sizes_have_their_mean(sizes):
    row = run("nofree", f"sizes={sizes} mean-size=5 mean-lifetime=1e9 lifetimes=fixed fills=40000")
    assert row["peak_bytes"] / row["peak_blocks"] == pytest.approx(5, rel=0.03)


@pytest.mark.parametrize(
    "allocator, settings, exact",
    [
        ("first-fit", "heap-size=3", 3221 / 3930),
        ("worst-fit", "heap-size=3 placement=middle", 941 / 1179),
        ("worst-fit", "heap-size=4 placement=middle sizes=exponential", 0.79028),
        ("first-fit", "heap-size=12", 0.72046),
        ("first-fit", "requests.heap-size=12", (1 + 1 / 12) ** 13 - 2 - 1 / 12),  # relocating
    ],
)
def test_saturated_mode_agrees_with_the_exact_chain(allocator, settings, exact):
    assert_utilisation(run(allocator, f"mode=saturated {settings}"), exact)


def test_a_request_that_can_never_fit_does_not_block_the_queue():
    for mode in ("queue", "saturated"):
        row = run("buddy", f"mode={mode} heap-size=12 sizes=4,9 fills=2000")
        assert row["requests_per_fill"] == pytest.approx(2, rel=0.1)
    done = faultline("run", *arguments("buddy", "heap-size=12 sizes=9"), status=1)
    assert "the heap is too small" in done.stderr


def test_every_allocator_meets_the_same_requests():
    found = rows("run", *arguments("first-fit,buddy,segregated,slab,mru", "fills=3000 rate=500"))
    assert len({(row["checksum"], row["peak_bytes"], row["frees"]) for row in found}) == 1


@pytest.mark.parametrize(
    "settings, cause",
    [
        ("mode=saturated", "needs a heap-size"),
        ("mode=saturated heap-size=9 lifetimes=fixed", "has no lifetimes"),
        ("sizes=normal", "choose from"),
        ("sizes=8:0", "every weight is 0"),
        ("sizes=8,,9", "parameter sizes"),
        ("requests.alignment=12", "not a power of two"),
        ("mean-size=32G", "would need about"),
    ],
)
def test_bad_settings_are_refused(settings, cause):
    assert cause in refusal("run", *arguments("first-fit", settings))


def test_purdom_shows_the_suspects_and_the_missing_table():
    figures = rows("reproduce", "purdom", "--repeat", 1, "--seed", 3)
    suspects = [row for row in figures if row["suspect"]]
    assert [(row["published"], row["within_tolerance"]) for row in suspects] == [
        (1.72, None),
        (1.14, None),
    ]
    missing = [row for row in figures if row["table"] == "1"]
    assert len(missing) == 90
    assert all(row["memory_cells"] == 256 and row["published"] is None for row in missing)

    # A single run is noisy enough to give both verdicts.
    judged = [row for row in figures if row["published"] and not row["suspect"]]
    assert {row["within_tolerance"] for row in judged} == {False, True}
    for row in judged:
        assert row["within_tolerance"] == (abs(row["ratio"] - 1) <= row["tolerance"])

    mine = next(row for row in missing if row["algorithm"] == "first_fit")
    settings = f"heap-size=256 rate={mine['rate']} mean-size={mine['mean_size']} fills=1600"
    again = rows("run", *arguments("next-fit", f"rover=advance {settings}"), "--seed", 3)
    assert again[0][mine["quantity"]] == mine["measured"]

    with shared("papers/purdom-1970.csv").open() as file:
        printed = [
            float(row[quantity])
            for row in csv.DictReader(file)
            for quantity in ("requests_per_fill", "searches")
        ]
    assert sorted(row["published"] for row in figures if row["published"]) == sorted(printed)


@unsanitized("too slow")
def test_purdom_is_within_tolerance():
    figures = rows("reproduce", "purdom", "--repeat", 20, "--check")
    assert sum(row["within_tolerance"] is True for row in figures) == 394 + 12
