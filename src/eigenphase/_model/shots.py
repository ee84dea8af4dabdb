"""Measured data: settings, outcomes and how often each occurred."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eigenphase._model import checks, tapers
from eigenphase._model.limits import MAX_COUNT, MAX_K, MAX_QFT_BITS, MAX_ROUNDS
from eigenphase._model.rows import Rows, spread
from eigenphase._model.tables import Block, Tabular, counted, listed

# The attributes that, with the number of rounds, give the kind of measurement.
_MARKS = ("qft", "taper")


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Shots(Rows):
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
    k_unit: str | None = field(default=None, compare=False)
    taper: tapers.Taper | None = None
    _order_assumed = False  # Whether a reader chose the bit order of a register, unasked.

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
        self._label(k_unit)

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
        zeros = checks.integers("zeros", zeros, 0, MAX_COUNT)
        ones = checks.integers("ones", ones, 0, MAX_COUNT)
        if zeros.ndim != 2 or not zeros.size or ones.shape != zeros.shape:
            raise ValueError(
                f"zeros and ones must both have shape (sets, settings), not {zeros.shape} and "
                f"{ones.shape}"
            )
        totals = (zeros + ones).sum(axis=1, dtype=float)
        if len(wrong := np.flatnonzero((totals < 1) | (totals > MAX_COUNT))):
            raise ValueError(
                f"zeros and ones must add up to between 1 and {MAX_COUNT:,} shots in each set, "
                f"but set {wrong[0]} has {totals[wrong[0]]:,.0f}"
            )
        settings = {"k": checks.depths("k", k), "beta": checks.finite("beta", beta)}
        for name, values in settings.items():
            shape = (len(zeros) if values.ndim == 2 and len(values) > 1 else 1, zeros.shape[1])
            try:
                settings[name] = np.broadcast_to(values, shape)
            except ValueError:
                raise ValueError(
                    f"{name} has shape {values.shape}, but must have one value for each setting, "
                    f"{zeros.shape[1:]}, or for each count, {zeros.shape}"
                ) from None
        batch = ShotsBatch(settings["k"], settings["beta"], zeros, ones, k_unit)
        checks.settle(batch, zeros=zeros, ones=ones)
        batch[0]  # This checks the unit.
        return batch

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
        shots = cls._stacked(parts, "beta", "m", "count")
        for name in (*_MARKS, "_grover"):
            if all(getattr(part, name) for part in parts):
                checks.settle(shots, **{name: getattr(parts[0], name)})
        if any(part._order_assumed for part in parts):
            checks.settle(shots, _order_assumed=True)
        return shots

    def __add__(self, other: "Shots") -> "Shots":
        return Shots.join([self, other]) if isinstance(other, Shots) else NotImplemented

    def _blocks(self) -> list[Block]:
        size = f"{counted(self.count.sum(), 'shot')} in {counted(len(self), 'row')}"
        width = self.m.shape[1]
        if self.qft:
            size += f" of a {width}-bit QFT{tapers.described(self.taper)}"
            columns = {"outcome": lambda i: "".join(map(str, self.m[i, ::-1]))}
        else:
            size += f" of {counted(width, 'round')}"
            title = f"k ({self.k_unit})" if self.k_unit else "k"
            columns = {
                title: lambda i: listed(self.k[i], "{:.10g}".format),
                "beta (rad)": lambda i: listed(self.beta[i], "{:.4f}".format),
                "m": lambda i: listed(self.m[i]),
            }
        return [size, {"row": range(len(self)), **columns, "count": self.count}]


@dataclass(frozen=True, eq=False, repr=False)
class ShotsBatch(Tabular, Sequence[Shots]):
    """Many `Shots` of single rounds, held as arrays. Each is made only when it is asked for.

    Attributes:
        k, beta: Shape (1 or sets, settings).
        zeros, ones: Shape (sets, settings).
    """

    k: NDArray[Any]
    beta: NDArray[np.float64]
    zeros: NDArray[np.int64]
    ones: NDArray[np.int64]
    k_unit: str | None

    def __len__(self) -> int:
        return len(self.zeros)

    @overload
    def __getitem__(self, index: int) -> Shots: ...
    @overload
    def __getitem__(self, index: slice) -> "ShotsBatch": ...
    def __getitem__(self, index: int | slice) -> "Shots | ShotsBatch":
        zeros, ones = self.zeros[index], self.ones[index]
        own = index if isinstance(index, slice) else slice(index, index + 1 or None)
        k, beta = (each[own] if len(each) == len(self) else each for each in (self.k, self.beta))
        if isinstance(index, slice):
            return replace(self, k=k, beta=beta, zeros=zeros, ones=ones)
        m, count = [0, 1] * len(zeros), np.column_stack([zeros, ones]).ravel()
        return Shots(k.repeat(2), beta.repeat(2), m, count, k_unit=self.k_unit)

    def _blocks(self) -> list[Block]:
        return [f"{counted(len(self), 'data set')} of {counted(self.k.shape[1], 'setting')}"]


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
