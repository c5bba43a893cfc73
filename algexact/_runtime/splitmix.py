"""Uniform numbers inside kernels, where a call to NumPy's generator would cost more than its use.

This is SplitMix64 (Steele, Lea and Flood, 2014). Each number depends on its position alone, so a
whole array is made with vector instructions.
"""

import numpy as np
from numpy.typing import NDArray

from algexact._runtime.compiled import compiled

Position = NDArray[np.uint64]

_GAMMA = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MIXER, _SECOND_MIXER = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


def random_position(rng: np.random.Generator) -> Position:
    """Return a place in the sequence of 2**64 numbers, in an array that kernels move on."""
    return np.array([rng.bit_generator.random_raw()], dtype=np.uint64)


@compiled(no_cpython_wrapper=True)
def word_at(counter: np.uint64) -> np.uint64:
    """Turn a counter into 64 random bits: the output function of SplitMix64."""
    word = (counter ^ (counter >> np.uint64(30))) * _FIRST_MIXER
    word = (word ^ (word >> np.uint64(27))) * _SECOND_MIXER
    return word ^ (word >> np.uint64(31))


@compiled(no_cpython_wrapper=True)
def fill_words(position: Position, words: NDArray[np.uint64]) -> None:
    """Write the next numbers as 64 random bits each, and move `position` past them."""
    counter = position[0]
    for i in range(len(words)):
        counter += _GAMMA
        words[i] = word_at(counter)
    position[0] = counter


@compiled(no_cpython_wrapper=True)
def later(place: np.uint64, numbers: int) -> np.uint64:
    """Return the place so many numbers further on."""
    return place + np.uint64(numbers) * _GAMMA


@compiled(no_cpython_wrapper=True)
def uniform_at(place: np.uint64) -> float:
    """Return the number at `place`, from 0 to below 1."""
    return np.int64(word_at(place) >> np.uint64(11)) * 2.0**-53
