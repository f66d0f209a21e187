"""`faultline lab` against malloc.py, and its additions against cases worked out on paper."""

import hashlib
import random
import re

import pytest
from support import faultline, refusal

# The start of the SHA-256 of what malloc.py prints under Python 3.11.
DIGESTS = [
    ("", "5021be9f76d6e20c"),
    ("-n 4 -c", "30edb6ea8effcdfa"),
    ("-s5 -cC -n 60 -p FIRST -H 4 -r 30", "1d68a981c50b92e3"),
    ("--seed=-7 --comp --pol WORST --list=SIZESORT- -n 50 -a 4", "d81d60c9ed5d1d34"),
    ("-s 18446744073709551621 -c -l SIZESORT+ -C -n 80 -P 70", "0b5bcece4c178308"),
    ("-s 0x10 -S 0100 -b -3 -c -l INSERT-FRONT -C -n 40", "11247c97c09eef6b"),
    ("-c -l INSERT-BACK -H 2 -a 3 -A +10,+95,+5,-0,-0,+7,-0,-3,-9", "6d080d53b8905f7b"),
    ("-A +10,-0,-1", "ac30a2d8f56032d1"),
    ("-c -r -4 -H -1 -S 9 -n 6 -p WORST -s 1", "a7cf2da2735c98ab"),
    ("-c -S 3 -H -2 -A +1,-0,+5,+0", "948f0c088443fa85"),
]


def lab(flags, **options):
    return faultline("lab", *flags.split(), **options).stdout


def answers(flags):
    """The address and the search count of each allocation."""
    found = re.findall(r"returned (-?\d+) \(searched (\d+)", lab(f"-c -b 0 {flags}"))
    return [(int(address), int(searched)) for address, searched in found]


@pytest.mark.parametrize("flags, digest", DIGESTS)
def test_output_is_that_of_the_original(flags, digest):
    output = lab(flags, env={"G_RANDOM_VERSION": "2.0"})
    assert hashlib.sha256(output.encode()).hexdigest().startswith(digest), output


@pytest.mark.parametrize("seed", [0, -1, 2**32, 7**99])
def test_random_numbers_are_pythons(seed):
    generator = random.Random(seed)
    draws = [generator.random() for _ in range(10)]
    output = lab(f"-s {seed} -n 5 -P 100 -r {10**15}")
    assert output.startswith(f"seed {seed}\n")
    assert re.findall(r"Alloc\((\d+)", output) == [str(int(v * 10**15) + 1) for v in draws[1::2]]


@pytest.mark.parametrize(
    "flags, cause",
    [
        ("-p NEAREST", "choose from"),
        ("-l RANDOM", "--listOrder"),
        ("-a 0", "--alignment must be above 0"),
        ("-P 0", "--percentAlloc must be above 0"),
        ("-s x -s 1", "--seed: 'x' is not a whole number"),
        ("-n 09", "octal"),
        ("-S 10000000000000000000", "is not between"),
        ("--co", "could mean --coalesce or --compute"),
        ("--compute=1", "takes no value"),
        ("-cs", "--seed needs a value"),
        ("-z", "unknown option -z"),
        ("-A +1,,+2", "operation 2: '' is neither"),
        ("-A +1,-x", "operation 2: 'x' is not a whole number"),
        ("-p BUDDY -S 0", "needs a --size above 0"),
    ],
)
def test_bad_flags_are_refused(flags, cause):
    assert cause in refusal("lab", *flags.split())


@pytest.mark.parametrize(
    "operations, cause",
    [("+200,+1,-0", "ptr[0] cannot be freed"), ("+0,+1", "where ptr[0] is still live")],
)
def test_an_impossible_step_is_explained(operations, cause):
    assert cause in faultline("lab", "-A", operations, status=2).stderr


def test_next_fit_resumes_and_wraps():
    assert answers("-p NEXT -S 30 -A +10,+10,-0,+4,+7,+9")[2:] == [(20, 1), (0, 2), (-1, 2)]
    # After an exact fit it goes on in the order of the list, which here is not that of addresses.
    operations = "+2,+2,+2,+2,+2,-0,-2,-4,+2,+2,+2"
    assert answers(f"-p NEXT -l INSERT-FRONT -S 10 -A {operations}")[5:] == [(8, 1), (4, 1), (0, 1)]


def test_buddy_splits_and_merges():
    flags = "-p BUDDY -S 64 -A +7,+9,+33,+8,-0,-1,+0,-3"
    assert answers(flags) == [(0, 4), (16, 1), (-1, 1), (8, 1), (0, 4)]
    assert lab("-c -p BUDDY -A +7,+9,-0,-1").endswith(
        "[ addr:1000 sz:64 ][ addr:1064 sz:32 ][ addr:1096 sz:4 ]\n\n"
    )


def test_the_drawing_shows_every_kind_of_byte():
    picture = lab("--draw -S 20 -H 1 -a 4 -A +3,+2,+4,-1")
    assert picture.endswith("    1000  #000~[....#2222[....\n\n")
    assert "is 2048 bytes" in lab("-d -S 1048576 -n 1")
