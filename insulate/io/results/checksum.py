"""The CRC-32 of a file, as zlib computes it, from pieces that are spread over the ranks.

A CRC is a remainder of polynomials over GF(2). That of two joined texts is the second's, plus the
first's times x to the number of bits in the second. So each piece adds a term of its own, and the
sum does not depend on how the file is cut. Python's zlib does not expose `crc32_combine`.
"""

import zlib
from collections.abc import Iterable
from functools import cache

from mpi4py import MPI

from insulate.io.results.shared_file import Piece
from insulate.runtime.parallel import Comm

# The highest bit is the coefficient of 1, and the lowest that of x^31.
_MODULUS, _ONE = 0xEDB88320, 1 << 31


def crc32(comm: Comm, pieces: Iterable[Piece], length: int) -> int:
    """The checksum of ``length`` bytes, each of which is in one piece of one rank. Collective."""
    terms = 0
    for start, data in pieces:
        term, after = zlib.crc32(data), length - start - len(data)
        for bit in range(after.bit_length()):
            if term and after >> bit & 1:
                term = _product(term, _shift(bit))
        terms ^= term
    return comm.allreduce(terms, op=MPI.BXOR)


@cache
def _shift(bit: int) -> int:
    """x to the number of bits in 2^bit bytes."""
    return _product(_shift(bit - 1), _shift(bit - 1)) if bit else _ONE >> 8


def _product(a: int, b: int) -> int:
    result = 0
    for power in range(32):
        if a & _ONE >> power:
            result ^= b
        b = b >> 1 ^ (_MODULUS if b & 1 else 0)
    return result
