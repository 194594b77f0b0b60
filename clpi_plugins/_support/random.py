"""Knuth's linear congruential generator, whose whole state is one entry of an array."""

from clpi_core.kernels import Ints, subkernel


@subkernel
def next_bits(counts: Ints, at: int) -> int:
    counts[at] = counts[at] * 6364136223846793005 + 1442695040888963407
    return counts[at]


@subkernel
def next_uniform(counts: Ints, at: int) -> float:
    return ((next_bits(counts, at) >> 11) & (2**53 - 1)) / 2.0**53
