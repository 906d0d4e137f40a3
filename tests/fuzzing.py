"""Damages valid input at random, in a way that can be repeated."""

import os
import random

# Bytes that mean something to some parser, or that are likely to trouble one.
FRAGMENTS = [
    *(bytes([byte]) for byte in b'"\n\r\t ,;|#%[]{}:.-+/\\e09\0\xff\xc3'),
    *b"null true NaN 1e999 1e-99 -1 0.5 [] {} [[]] \\ud800 \\u0000 time source".split(),
    b"9" * 25,
    b"9" * 5000,
    "²٣\u2028".encode(),
    b"0001-01-01T00:00:00+23:59",
    b"31/12/9999 24:00",
]


def damaged(samples, count):
    """Yield `count` copies of random samples, each with a few stretches cut out or replaced.

    The environment variable FUZZ_SEED chooses another series.
    """
    rng = random.Random(os.environ.get("FUZZ_SEED", "0"))
    for _ in range(count):
        data = bytearray(rng.choice(samples))
        for _ in range(rng.choice((1, 1, 2, 6))):
            start = rng.randrange(len(data) + 1)
            cut = rng.choice((0, 0, 1, 1, 3, 10, 40, 1000))
            data[start : start + cut] = rng.choice(
                (b"", rng.choice(FRAGMENTS), rng.choice(FRAGMENTS))
            )
        yield bytes(data)
