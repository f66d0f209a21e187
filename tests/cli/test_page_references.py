"""Files of page references, from the command line to the fault counts."""

import gzip
import lzma
import random
import resource
import shutil
import struct
import subprocess

import pytest

from support import faultline, refusal, rows, shared, unsanitized

PAGERS = ("lru", "fifo", "clock", "opt")
RECORD = struct.Struct("<IQIq")

# References, distinct pages, and for each size the faults under PAGERS. The counts come from a
# separate simulator, and for cloudPhysicsIO from libCacheSim as well.
KNOWN = {
    "cloudPhysicsIO.txt.xz": (113872, 48974, {
        1000: (94823, 95520, 94727, 87025),
        5000: (91527, 91581, 91458, 71311),
        20000: (72053, 72229, 72151, 51843),
    }),
    "addr-gcc.txt.xz": (515683, 294, {16: (6172, 8568, 6517, 3020)}),
    "lirs-cpp.txt": (9047, 1223, {100: (2740, 4086, 2591, 1582)}),
    "lirs-cs.txt": (6781, 1409, {500: (6657, 6657, 6657, 4657)}),
    "lirs-multi1.txt": (15858, 2606, {500: (8483, 9401, 8345, 6536)}),
    "lirs-ps.txt": (10448, 3083, {500: (5376, 6642, 5376, 4378)}),
}

# Belady, Nelson and Shedler's string, on which FIFO does worse with more memory.
ANOMALY = [1, 2, 3, 4, 1, 2, 5, 1, 2, 3, 4, 5]
ANOMALY_COUNTS = (12, 5, {3: (10, 9, 10, 7), 4: (8, 10, 8, 6)})


def assert_counts(source, known, *arguments, **options):
    references, distinct, faults = known
    found = rows("run", source, "--pager", ",".join(PAGERS), "--page-size", 4096,
                 "--frames", ",".join(map(str, faults)), *arguments, **options)
    assert {(row["references"], row["virtual_pages"]) for row in found} == {(references, distinct)}
    assert {(row["frames"], row["pager"]): row["faults"] for row in found} == {
        (frames, pager): count
        for frames, counts in faults.items() for pager, count in zip(PAGERS, counts)
    }


def lines(template, values=ANOMALY):
    return "".join(template.format(value) + "\n" for value in values)


def records(pages, size=1):
    return b"".join(RECORD.pack(7, page, size, -1) for page in pages)


@pytest.mark.parametrize("name", KNOWN)
def test_public_traces_give_the_known_counts(name, tmp_path):
    """Each as a file and through a pipe, both plain and compressed."""
    path = shared(f"traces/pages/{name}")
    stored = path.read_bytes()
    other = lzma.decompress(stored) if name.endswith(".xz") else gzip.compress(stored, 1)
    (tmp_path / "other").write_bytes(other)
    assert_counts(path, KNOWN[name])
    assert_counts(tmp_path / "other", KNOWN[name])
    assert_counts("-", KNOWN[name], input=stored)
    assert_counts("-", KNOWN[name], input=other)


@pytest.mark.parametrize("name", KNOWN)
def test_the_curve_passes_through_the_known_counts(name):
    _, distinct, faults = KNOWN[name]
    steps = rows("curve", shared(f"traces/pages/{name}"), "--page-size", 4096)
    for frames, (lru, *_) in faults.items():
        assert min(step["faults"] for step in steps if step["frames"] <= frames) == lru
    assert steps[-1]["faults"] == distinct


SPELLINGS = {
    "numbers": lines("{}").encode(),
    "markers": ("# a comment\n*\n" + lines("{}\n*")).encode(),
    "hexadecimal": lines("0XaB{}").encode(),
    "extremes": lines("{}", [(page - 2) % 2**64 for page in ANOMALY]).encode(),
    "spreadsheet": ("Exported pages\npage,\n" + lines('"0{}.0",\r\n,')).encode("utf-16"),
    "unended": lines("{}").strip().encode(),
    "addresses": lines("l 0x{}ff8 1").encode(),
    "short-addresses": lines("S\t{}000").encode(),
    "lackey": ("==7== Lackey\n" + lines("I  0{}000,4", ANOMALY[:3]) + "--7-- note\nSB 0400\n"
               + lines(" M 0{}ffc,8", ANOMALY[3:]) + "==7== Exit code: 0\n").encode(),
    "oracle-general": records([9], size=0) + records(ANOMALY) + records([8], size=0),
    "oracle-general-xz": lzma.compress(records(ANOMALY[:5]) + records([9] * 9000, size=0)
                                       + records(ANOMALY[5:]), preset=0),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_is_detected_and_gives_the_same_counts(name):
    assert_counts("-", ANOMALY_COUNTS, input=SPELLINGS[name])


@pytest.mark.parametrize("content, message", [
    (b"1\n-2\n3\n", ":2: expected one page number"),
    (b"18446744073709551616\n1\n", ":1: expected one page number"),
    (b"ff\n10\n", ":1: expected one page number"),
    (b"1\n1,234\n", "found '1,234'"),
    (b"1\n1.000\n", "found '1.000'"),
    (b"1\nTotal\n", "found 'Total'"),
    (b"x 0x10 1\nl 0x10 1\n", ":1: expected 'l' or 's'"),
    (b"l 0x10 1\nl 0x10000000000000000 1\n", ":2: expected 'l' or 's'"),
    (b"I  0400,3\nhello\nI  0403,3\n", "--log-file"),
    (b"==7== Lackey, an example Valgrind tool\n", "--trace-mem=yes"),
    (records(ANOMALY)[:-5], "only 19 of its 24 bytes"),
])
def test_a_bad_file_is_refused_with_the_place_and_cause(content, message):
    assert message in refusal("run", "-", "--frames", 3, input=content).decode()


@pytest.mark.parametrize("content", [
    b"I  0400,3\n L 04",
    gzip.compress(records(range(5000)))[:-900],
], ids=["lackey", "oracle-general"])
def test_a_trace_that_was_cut_short_is_read_with_a_warning(content):
    done = faultline("run", "-", "--frames", 3, input=content)
    assert b"incomplete" in done.stdout + done.stderr


def test_oracle_general_is_written_with_next_positions_counted_from_one(tmp_path):
    rng = random.Random(1)
    pages = [(rng.randrange(3000) << 32) for _ in range(10000)] + [2**64 - 1, 0]
    faultline("convert", "-", tmp_path / "out.oracleGeneral", input=lines("{}", pages))
    written = list(RECORD.iter_unpack((tmp_path / "out.oracleGeneral").read_bytes()))
    following = {}
    for position in range(len(pages), 0, -1):
        page = pages[position - 1]
        assert written[position - 1] == (0, page, 1, following.get(page, -1))
        following[page] = position

    faultline("convert", tmp_path / "out.oracleGeneral", tmp_path / "back.txt")
    assert (tmp_path / "back.txt").read_text() == lines("{}", pages)


def test_a_lackey_log_converts_to_address_lines(tmp_path):
    faultline("convert", "-", tmp_path / "out.addr", input="I  0400,3\n S 1fff0004f8,8\n")
    assert (tmp_path / "out.addr").read_text() == "l 0x400 0\nl 0x1fff0004f8 0\n"


@pytest.mark.skipif(not shutil.which("valgrind"), reason="valgrind is not installed")
def test_a_real_lackey_log_is_read_whole(tmp_path):
    log = tmp_path / "log"
    subprocess.run(["valgrind", "--tool=lackey", "--trace-mem=yes", f"--log-file={log}", "true"],
                   check=True)
    pages = [int(line[3:line.index(",")], 16) >> 12
             for line in log.read_text().splitlines() if line[:2] in ("I ", " L", " S", " M")]
    (row,) = rows("run", log, "--frames", 100000, "--page-size", 4096)
    assert (row["references"], row["faults"]) == (len(pages), len(set(pages)))


@unsanitized("shadow memory exceeds the limit")
def test_running_out_of_memory_is_a_clean_error():
    def limit_memory():
        resource.setrlimit(resource.RLIMIT_DATA, (64 << 20, 64 << 20))

    with subprocess.Popen(["seq", "3000000"], stdout=subprocess.PIPE) as pages:
        done = faultline("run", "-", "--frames", 3, "--jobs", 1, stdin=pages.stdout,
                         preexec_fn=limit_memory, status=1)
    assert "out of memory after simulating" in done.stderr
