"""`markov` against a naive chain, closed forms, a simulation, and the thesis."""

import csv
import itertools
from collections import defaultdict
from fractions import Fraction

import pytest
from support import refusal, rows, shared


def solve(*arguments):
    (row,) = rows("markov", "--digits", "10", *arguments)
    return row


def place(blocks, size, words, rule):
    """The blocks, as sorted (start, length), with one more; None if it does not fit."""
    if rule == "relocating":
        used = sum(length for _, length in blocks)
        return tuple(sorted(blocks + ((0, size),))) if used + size <= words else None
    ends = [0] + [start + length for start, length in blocks]
    starts = [start for start, _ in blocks] + [words]
    gaps = [(low, high - low) for low, high in zip(ends, starts) if high - low >= size]
    if not gaps:
        return None
    order = {"first-fit": 0, "best-fit": 1, "worst-fit": -1}[rule]
    start, room = min(gaps, key=lambda gap: order * gap[1])
    start += (room - size) // 2 if rule == "worst-fit" else 0
    return tuple(sorted(blocks + ((start, size),)))


def naive_chain(words, rule, chances, load):
    """Keeps the waiting request in the state, and spells out every transition."""
    def fill(blocks, head, chance):
        grown = place(blocks, head, words, rule)
        if grown is None:
            yield (blocks, head), chance
            return
        for size, share in chances.items():
            yield from fill(grown, size, chance * share)

    def successors(blocks, head):
        frees = 1 / (1 + load) if blocks else 0
        for i in range(len(blocks)):
            rest, chance = blocks[:i] + blocks[i + 1:], frees / len(blocks)
            yield from [((rest, 0), chance)] if load else fill(rest, head, chance)
        for size, share in chances.items() if load else ():
            yield (place(blocks, size, words, rule) or blocks, 0), (1 - frees) * share

    vector = {(((0, words),), 0 if load else size): share for size, share in chances.items()}
    moves = {}
    for _ in range(200):
        following = defaultdict(float)
        for state, chance in vector.items():
            if state not in moves:
                moves[state] = list(successors(*state))
            for target, share in moves[state]:
                following[target] += chance * share
        vector = following

    def mean(measure):
        return sum(c * measure(blocks) for (blocks, _), c in vector.items()) / sum(vector.values())

    def arrivals(blocks):
        return load / (1 + load) if blocks else 1

    def drops(blocks):
        return sum(share for size, share in chances.items() if not place(blocks, size, words, rule))

    return {
        "utilisation": mean(lambda blocks: sum(length for _, length in blocks)) / words,
        "blocks": mean(len),
        "dropped": mean(lambda b: arrivals(b) * drops(b)) / mean(arrivals) if load else None,
    }


@pytest.mark.parametrize("rule, load", itertools.product(
    ["first-fit", "best-fit", "worst-fit", "relocating"], [0, 1.5]))
def test_agrees_with_a_naive_chain(rule, load):
    queue = ["--load", load] if load else []
    row = solve("--words", 6, "-a", rule, "--sizes", "1:2,2:5,4:3", *queue)
    for name, value in naive_chain(6, rule, {1: 0.2, 2: 0.5, 4: 0.3}, load).items():
        assert row[name] == pytest.approx(value, abs=1e-7)


def test_exact_fractions_and_closed_forms():
    assert solve("-w", 3)["utilisation"] == pytest.approx(Fraction(3221, 3930), abs=1e-10)
    assert solve("-w", 3, "-a", "worst-fit")["utilisation"] == pytest.approx(941 / 1179, abs=1e-10)
    n = 1000
    row = solve("--words", n, "-a", "relocating")
    assert row["utilisation"] == pytest.approx((1 + 1 / n) ** (n + 1) - 2 - 1 / n, abs=1e-10)
    assert row["internal"] == pytest.approx(((1 + 1 / n) ** n - 1) / (2 * n), abs=1e-10)


@pytest.mark.parametrize("model", [["--sizes", "exponential"], ["--load", "4"], ["--sizes", "2,3"]])
def test_the_digits_asked_for_are_right(model):
    arguments = ["markov", "--words", "3..9", "-a", "all", *model]
    for rough, exact in zip(rows(*arguments, "--digits", 4), rows(*arguments, "--digits", 11)):
        assert rough["utilisation"] == pytest.approx(exact["utilisation"], abs=0.5e-4)


def test_rounding_is_a_smaller_memory():
    found = rows("markov", "--words", 12, "--quantum", "all")
    assert [row["quantum"] for row in found] == [1, 2, 3, 4, 6, 12]
    assert [row["total"] for row in found[1:]] == pytest.approx(
        [0.3661, 0.3867, 0.4060, 0.4375, 0.5], abs=1e-4)
    assert (solve("-w", 12, "--quantum", 3, "--sizes", "2,3,4:6")["total"]
            == solve("-w", 4, "--sizes", "1:1,2:3")["total"])


def test_the_saturated_workload_agrees_within_sampling_error():
    sizes = "1:5,3:3,7:2"
    (run,) = rows("run", "requests", "-a", "best-fit", "-p", "none", "--set", "mode=saturated",
                  "--set", "heap-size=11", "--set", f"sizes={sizes}")
    exact = solve("--words", 11, "-a", "best-fit", "--sizes", sizes)["utilisation"]
    assert abs(run["utilisation"] - exact) < 4 * run["utilisation_se"] < 0.01


def test_every_published_figure_is_matched():
    found = rows("reproduce", "betteridge", "--check")
    assert sum(row["within_tolerance"] is True for row in found) == 453
    measured = {(r["table"], r["sizes"] or "any", r["allocator"] or "any", r["words"],
                 r["quantity"]): r["measured"] for r in found}
    with open(shared("papers/markov-fragmentation.csv")) as figures:
        for table, sizes, rule, words, quantity, value in list(csv.reader(figures))[1:]:
            ours = measured[table, sizes, rule.replace("_", "-"), int(words), quantity]
            unit = {"6.3": 1e-7, "6.4": 1e-8}.get(table, 1e-4)
            assert abs(ours - float(value)) <= 1.000001 * unit


@pytest.mark.parametrize("arguments, cause", [
    (["--words", "30"], "would need 36.5 TiB"),
    (["--words", "5000"], "more than 8 EiB"),
    (["--words", "0"], "--words: '0' is too small"),
    (["--words", "4", "--sizes", "5:1"], "the limit is 4"),
    (["--sizes", "normal"], "uniform, exponential"),
    (["--sizes", "1:0"], "no size has any weight"),
    (["--quantum", "5"], "does not divide"),
    (["--allocator", "mru"], "first-fit, best-fit, worst-fit, relocating"),
    (["--steps", "3", "--load", "1"], "cannot go with"),
])
def test_refusals(arguments, cause):
    assert cause in refusal("markov", *arguments)
