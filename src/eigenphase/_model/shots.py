"""Measured data: settings, outcomes and how often each occurred."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eigenphase._model import checks, tapers
from eigenphase._model.batch import checked_batch
from eigenphase._model.limits import MAX_COUNT, MAX_K, MAX_QFT_BITS, MAX_ROUNDS
from eigenphase._model.tables import Block, Tabular, counted, listed

TIME_UNITS = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9, "ps": 10**12, "fs": 10**15}  # In 1 s.
# The attributes that, with the number of rounds, give the kind of measurement.
_MARKS = ("qft", "taper")


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Shots(Tabular):
    """Rows of measured data, with P(m | φ) = (1 + cos(kφ + β − mπ))/2 in each round.

    `m` has shape (rows,) or (rows, rounds), and `k` and `beta` broadcast to it. `count` says how
    often each row occurred, once unless given. k is a whole number of applications of U, or any
    real time, negative too.

    Attributes:
        k, beta, m: Shape (rows, rounds). k holds integers if every one is whole.
        count: Shape (rows,).
        qft: Whether the rows are QFT outcomes, whose β was fed forward from the true bits.
        k_unit: The unit of k, such as "us", or None. It labels the answer, and changes no number.
        taper: That of a QFT's register, as a name or as amplitudes; None if it is flat.
    """

    k: NDArray[Any]
    beta: NDArray[np.float64]
    m: NDArray[np.int64]
    count: NDArray[np.int64]
    qft: bool
    k_unit: str | None = None
    taper: tapers.Taper | None = None
    _grover = False  # Whether the phase stands for an amplitude, and so lies from 0 to π.
    _order_assumed = False  # Whether a reader chose the bit order of a register, unasked.
    _contrast = 1.0  # A known factor on every fringe.

    def __init__(
        self,
        k: ArrayLike,
        beta: ArrayLike,
        m: ArrayLike,
        count: ArrayLike | None = None,
        *,
        k_unit: str | None = None,
    ) -> None:
        bits = np.atleast_1d(checks.integers("m", m, 0, 1))
        if bits.size == 0:
            raise ValueError("m is empty: there must be at least one shot")
        if bits.ndim > 2 or bits[0].size > MAX_ROUNDS:
            raise ValueError(
                f"m must have shape (rows,) or (rows, rounds ≤ {MAX_ROUNDS}), not {bits.shape}"
            )
        rows = len(bits)
        depths = spread("k", checks.depths("k", k), bits.shape)
        shifts = spread("beta", checks.finite("beta", beta), bits.shape)
        counts = checks.integers("count", 1 if count is None else count, 0, MAX_COUNT)
        counts = spread("count", counts, (rows,))
        if not 0 < counts.sum(dtype=float) <= MAX_COUNT:
            raise ValueError(f"count must add up to between 1 and {MAX_COUNT:,} shots")
        checks.settle(
            self,
            k=depths.reshape(rows, -1).copy(),
            beta=shifts.reshape(rows, -1).copy(),
            m=bits.reshape(rows, -1).copy(),
            count=counts.copy(),
            qft=False,
        )
        label(self, k_unit)

    @classmethod
    def from_signal(cls, k: ArrayLike, signal: ArrayLike, shots: ArrayLike) -> "Shots":
        """A series of Hadamard tests: `signal` = ⟨X⟩ + i⟨Y⟩ estimates Σ w·e^(ikφ) at each time k.

        `shots` were taken for ⟨X⟩, at β = 0, and as many for ⟨Y⟩, at β = −π/2. It is one number,
        one for each time, or has shape (2, times) where the two differ.
        """
        times = np.atleast_1d(checks.depths("k", k))
        parts = [checks.finite("signal", part(signal)) for part in (np.real, np.imag)]
        if times.ndim > 1 or np.atleast_1d(parts[0]).shape != times.shape:
            raise ValueError(
                f"k and signal must be two lists of one length, not have shapes {times.shape} and "
                f"{parts[0].shape}"
            )
        for part in parts:
            checks.every("signal", part, np.abs(part) <= 1 + 1e-9, "within ±1 in both its parts")
        totals = checks.integers("shots", shots, 0, MAX_COUNT)
        totals = spread("shots", totals, (2, times.size), "⟨X⟩ and ⟨Y⟩")
        ones = np.rint(totals * (1 - np.clip(parts, -1, 1).reshape(2, -1)) / 2)
        beta, m = np.tile([0, 0, -math.pi / 2, -math.pi / 2], times.size), [0, 1] * 2 * times.size
        return cls(times.repeat(4), beta, m, np.transpose([totals - ones, ones]).ravel())

    @classmethod
    def batch(
        cls,
        k: ArrayLike,
        beta: ArrayLike,
        zeros: ArrayLike,
        ones: ArrayLike,
        *,
        k_unit: str | None = None,
    ) -> "Sequence[Shots]":
        """Many data sets of single rounds, which `fit` takes far faster than a list of them.

        `zeros` and `ones` count the outcomes, and have shape (sets, settings). `k` and `beta` have
        that shape too, or one value for each setting.
        """
        return checked_batch(k, beta, zeros, ones, k_unit, cls)

    @classmethod
    def from_grover(cls, iterations: ArrayLike, hits: ArrayLike, shots: ArrayLike) -> "Shots":
        """Amplitude estimation: of `shots` after so many Grover `iterations`, `hits` were good.

        n iterations are a round with k = 2n + 1 and β = 0, and a hit is m = 1. The phase is
        2·arcsin a, which `fit` looks for from 0 to π. See `Estimate.amplitudes`.
        """
        n = np.atleast_1d(checks.integers("iterations", iterations, 0, (MAX_K - 1) // 2))
        ones = np.atleast_1d(checks.integers("hits", hits, 0, MAX_COUNT))
        if n.ndim > 1 or ones.shape != n.shape or not n.size:
            raise ValueError(
                f"iterations and hits must be two lists of one length, not have shapes {n.shape} "
                f"and {ones.shape}"
            )
        totals = spread("shots", checks.integers("shots", shots, 0, MAX_COUNT), n.shape, "hits")
        checks.every("hits", ones, ones <= totals, "at most the shots")
        made = cls(2 * n.repeat(2) + 1, 0, [0, 1] * n.size, np.ravel([totals - ones, ones], "F"))
        checks.settle(made, _grover=True)
        return made

    @classmethod
    def from_qft_counts(
        cls, counts: Mapping[str, int], *, taper: str | ArrayLike | None = None
    ) -> "Shots":
        """A QFT histogram such as {"001": 851}, with the most significant bit on the left.

        `taper` is the state in which the register began: "sine", "cosine" or 2^bits amplitudes.
        """
        if not isinstance(counts, Mapping):
            raise ValueError(f"counts must map bit strings to counts, not be {type(counts)}")
        return cls._from_qft(_bit_matrix("counts", counts), list(counts.values()), taper)

    @classmethod
    def from_qft_outcomes(
        cls, outcomes: Iterable[str], *, taper: str | ArrayLike | None = None
    ) -> "Shots":
        """QFT bit strings in the order measured, with the most significant bit on the left."""
        if isinstance(outcomes, str | Mapping):
            raise ValueError("outcomes must be a list of bit strings, such as ['001', '101']")
        return cls._from_qft(_bit_matrix("outcomes", outcomes), None, taper)

    @classmethod
    def _from_qft(
        cls, bits: NDArray[np.int64], count: ArrayLike | None, taper: Any = None
    ) -> "Shots":
        m = bits[:, ::-1]  # The first round gives the last bit.
        shots = cls(*qft_rows(m), m, count)
        checks.settle(shots, qft=True)
        if (taper := tapers.checked(taper, m.shape[1])) is not None:
            checks.settle(shots, taper=taper)
        return shots

    @classmethod
    def join(cls, parts: Iterable["Shots"]) -> "Shots":
        """The rows of all `parts` in order, as `a + b` gives for two. They must be of one kind.

        Times are converted to the first `k_unit`, which a part without one is taken to have.
        """
        parts = [checks.instance("each part", part, Shots) for part in parts]
        kinds = {f"{p.m.shape[1]} {'QFT bits' if p.qft else 'rounds'}" for p in parts}
        if len(kinds) != 1:
            found = " and ".join(sorted(kinds)) or "none"
            raise ValueError(f"only shots of one kind can be joined, and these have {found}")
        for name in _MARKS:
            if len({getattr(part, name) for part in parts}) > 1:
                raise ValueError(f"only shots of one kind can be joined: these differ in {name}")
        columns = ([getattr(part, name) for part in parts] for name in ("beta", "m", "count"))
        k, unit = joined_times(parts)
        shots = cls(k, *map(np.concatenate, columns), k_unit=unit)
        for name in (*_MARKS, "_grover"):
            if all(getattr(part, name) for part in parts):
                checks.settle(shots, **{name: getattr(parts[0], name)})
        if any(part._order_assumed for part in parts):
            checks.settle(shots, _order_assumed=True)
        return shots

    def __add__(self, other: "Shots") -> "Shots":
        return Shots.join([self, other]) if isinstance(other, Shots) else NotImplemented

    def __len__(self) -> int:
        return len(self.count)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Shots) or len({self.k_unit, other.k_unit} - {None}) > 1:
            return False
        names = ("k", "beta", "m", "count", *_MARKS)
        return all(np.array_equal(getattr(self, name), getattr(other, name)) for name in names)

    def _blocks(self) -> list[Block]:
        size = f"{counted(self.count.sum(), 'shot')} in {counted(len(self), 'row')}"
        width = self.m.shape[1]
        if self.qft:
            size += f" of a {width}-bit QFT{tapers.described(self.taper)}"
            columns = {"outcome": lambda i: "".join(map(str, self.m[i, ::-1]))}
        else:
            size += f" of {counted(width, 'round')}"
            columns = {
                f"k ({self.k_unit})" if self.k_unit else "k": lambda i: listed(
                    self.k[i], "{:.10g}".format
                ),
                "beta (rad)": lambda i: listed(self.beta[i], "{:.4f}".format),
                "m": lambda i: listed(self.m[i]),
            }
        return [size, {"row": range(len(self)), **columns, "count": self.count}]


def qft_rows(m: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """The k and β of QFT experiments whose rounds gave the bits `m`, shape (rows, rounds)."""
    beta = np.zeros(m.shape)
    for r in range(1, m.shape[1]):
        beta[:, r] = (beta[:, r - 1] - math.pi * m[:, r - 1]) / 2
    return np.broadcast_to(2 ** np.arange(m.shape[1])[::-1], m.shape), beta


def qft_histogram(
    m: NDArray[np.int64], count: NDArray[np.int64], offset: NDArray[np.int64] | int = 0
) -> tuple[NDArray[np.int64], NDArray[Any]]:
    """The distinct outcomes of the rows as numbers, each plus its `offset`, and their counts."""
    outcomes, index = np.unique(m @ 2 ** np.arange(m.shape[1]) + offset, return_inverse=True)
    return outcomes, np.bincount(index, count)


def spread(name: str, values: NDArray[Any], shape: tuple[int, ...], of: str = "m") -> NDArray[Any]:
    """`values` broadcast to the shape of the outcomes."""
    try:
        return np.broadcast_to(values, shape)
    except ValueError:
        raise ValueError(
            f"{name} has shape {values.shape}, which does not match the shape {shape} of {of}"
        ) from None


def label(data: Any, k_unit: str | None) -> None:
    """Give `data` a unit. None is left to the class, so that `vars` holds no None to save."""
    if k_unit is not None:
        if not isinstance(k_unit, str) or not k_unit:
            raise ValueError(f"k_unit must be a name such as 'us', not {k_unit!r}")
        checks.settle(data, k_unit=k_unit)


def joined_times(parts: Sequence[Any]) -> tuple[NDArray[Any], str | None]:
    """The k of all `parts` in the first unit that one has, and that unit."""
    unit = next((part.k_unit for part in parts if part.k_unit), None)
    return np.concatenate([_times_in(unit, part) for part in parts]), unit


def _times_in(unit: str | None, shots: Shots) -> NDArray[Any]:
    if unit is None or shots.k_unit is None or shots.k_unit == unit:
        return shots.k
    if not {unit, shots.k_unit} <= TIME_UNITS.keys():
        raise ValueError(
            f"k in {unit!r} and k in {shots.k_unit!r} cannot be joined: give both in one unit, or "
            f"each in one of {', '.join(TIME_UNITS)}"
        )
    new, old = TIME_UNITS[unit], TIME_UNITS[shots.k_unit]
    times = shots.k * (new / old) if new > old else shots.k / (old / new)
    # Equal settings must stay equal, and 1.001 × 1000 is not 1001 in doubles.
    return np.reshape([float(f"{time:.15g}") for time in times.flat], times.shape)


def _bit_matrix(name: str, strings: Iterable[str]) -> NDArray[np.int64]:
    words = list(strings)
    if not words:
        raise ValueError(f"{name} is empty: there must be at least one shot")
    for word in words:
        if not isinstance(word, str) or not word or word.strip("01"):
            raise ValueError(f"{name} must hold bit strings such as '001', not {word!r}")
        if len(word) != len(words[0]):
            raise ValueError(
                f"{name} mixes bit strings of different lengths, {words[0]!r} and {word!r}: "
                "keep their leading zeros"
            )
    if len(words[0]) > MAX_QFT_BITS:
        raise ValueError(f"{name} has {len(words[0])} bits, but the limit is {MAX_QFT_BITS}")
    digits = np.frombuffer("".join(words).encode(), np.uint8)
    return digits.reshape(len(words), -1).astype(np.int64) - ord("0")
