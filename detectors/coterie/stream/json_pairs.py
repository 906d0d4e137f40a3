"""The ids in a JSON array of pairs, found and hashed without making an object of each."""

from coterie.core.arrays import Bytes, Ints
from coterie.graph.table import EMPTY, locate
from coterie.jit.decorators import kernel_noalloc, kernel_part
from coterie.reading.interning import hash_text

START, STOP, HASH, KEY = range(4)
OPEN, CLOSE, COMMA, QUOTE, BACKSLASH, SPACE, MINUS, ZERO, NINE = b'[],"\\ -09'


@kernel_noalloc
def find_ids(text: Bytes, seeds: Ints, known: Ints, found: Ints) -> int:
    """Fill a row of `found` for each id in valid JSON. Its KEY is EMPTY unless in `known`.

    Returns how many there are, or -1 if the text is anything but pairs of strings and numbers.
    """
    count = depth = in_pair = place = 0
    while place < len(text):
        byte, start = text[place], place
        place += 1
        if byte == OPEN and depth < 2:
            depth, in_pair = depth + 1, 0
        elif byte == CLOSE and (depth == 1 or in_pair == 2):
            depth -= 1
        elif depth == 2 and in_pair < 2 and (byte in (QUOTE, MINUS) or ZERO <= byte <= NINE):
            place = _end_of_id(text, start)
            code = hash_text(text, start, place, seeds[in_pair])
            row = locate(known, code)
            found[count, START], found[count, STOP], found[count, HASH] = start, place, code
            found[count, KEY] = EMPTY if known[row, 0] == EMPTY else known[row, 1]
            count, in_pair = count + 1, in_pair + 1
        elif byte > SPACE and byte != COMMA:
            return -1
    return count


@kernel_part
def _end_of_id(text: Bytes, start: int) -> int:
    place = start + 1
    if text[start] != QUOTE:
        while place < len(text) and text[place] not in (COMMA, CLOSE) and text[place] > SPACE:
            place += 1
        return place
    while place < len(text) and text[place] != QUOTE:
        place += 2 if text[place] == BACKSLASH else 1
    return min(place + 1, len(text))
