"""How well a fitted channel describes a trace."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from convpolar._base import checks, markov
from convpolar._base.arrays import Floats, Indices
from convpolar._base.reports import capacity_rows, rate_fields, two_columns
from convpolar._base.threads import limited_to
from convpolar._channels.channel import Channel, InformationRate
from convpolar._channels.discrete import FiniteStateChannel, is_additive, only_erases
from convpolar._fitting.fit import MOST_RESTARTS, on_held_out
from convpolar._fitting.held_out import Likelihoods, by_length, likelihoods
from convpolar._measurements.packet_bits import PacketBits
from convpolar._measurements.trace import ErrorSequences, ErrorTrace, Trace, packet_bits

_FEWEST_PACKETS, _BLOCK_BITS = 30, 256
"""Fewer packets show no tail, so they are cut to a usual size."""
_SIMULATED_BITS = 2 * 10**7  # Drawn in well under a second.
_SIGNIFICANCE = 1e-3  # Strict, because a report makes several tests, and a false alarm costs trust.


class PacketErrors(NamedTuple):
    """The errors in each packet of `length` bits, as measured and as modelled."""

    length: int
    measured: Indices
    modelled: Indices

    def tail(self) -> tuple[int, int, float]:
        """A count that about the worst 1% reach, how many packets do, and the model's share."""
        worst = min(max(len(self.measured) // 100, 10), len(self.measured))
        level = max(int(np.sort(self.measured)[-worst]), 1)
        return level, int((self.measured >= level).sum()), float((self.modelled >= level).mean())

    def agrees(self) -> bool:
        from scipy.special import bdtr, bdtrc

        (_, count, share), packets = self.tail(), len(self.measured)
        share = max(share, 1 / len(self.modelled))
        p_value = min(bdtr(count, packets, share), bdtrc(count - 1, packets, share))
        return bool(p_value > _SIGNIFICANCE or 1 / 1.5 < count / (share * packets) < 1.5)

    def __str__(self) -> str:
        (level, count, share), packets = self.tail(), len(self.measured)
        found = (
            f"{count:,} of {packets:,} packets of {self.length:,} bits have {level} errors or "
            f"more, and the model expects {share * packets:.3g}"
        )
        if self.agrees():
            return f"{found}: they agree"
        way = "too few" if count > share * packets else "too many"
        return f"{found}: it will predict {way} lost frames, so trust replay, or `plan`"


def packet_errors(channel: FiniteStateChannel, errors: PacketBits, seed: int) -> PacketErrors:
    """Packets are the sequences, cut to a usual length; a few long ones are cut into blocks."""
    length = int(np.quantile(errors.lengths, 0.25, method="lower"))
    if len(errors.ends) < _FEWEST_PACKETS:
        length = min(length, _BLOCK_BITS)
    measured = errors.frames(length).sum(axis=1, dtype=np.int64)
    blocks = min(max(int(np.median(errors.lengths)) // length, 1), _SIMULATED_BITS // length or 1)
    rows = math.ceil(min(_SIMULATED_BITS / length, 100 * len(measured) + 10_000) / blocks)
    drawn = channel.transmit(np.zeros((rows, blocks * length), np.uint8), seed)
    return PacketErrors(length, measured, np.count_nonzero(drawn.reshape(-1, length), axis=1))


@dataclass(frozen=True, kw_only=True, eq=False)
class Assessment:
    """What `assess` returns. `print` gives the report of `convpolar fit`, and `plot` its picture.

    Attributes:
        channel: The model.
        trace: The errors that it was compared with.
        seed: Of the report's fits and simulations.

    Examples:
        >>> print(cp.assess(cp.BSC(0.25), [0, 1, 0, 0] * 20))  # doctest: +ELLIPSIS
        sequences...1, of 80 bits
        error rate...2.500e-01 (20 in 80 bits)
        ...
    """

    channel: FiniteStateChannel
    trace: Trace
    seed: int
    _capacity: InformationRate = field(repr=False)
    _memoryless_capacity: InformationRate = field(repr=False)
    _whole: Likelihoods = field(repr=False)
    _held_out: Likelihoods | None = field(repr=False)
    _packets: PacketErrors = field(repr=False)

    def as_dict(self) -> dict[str, Any]:
        """Give the report's figures, as `convpolar fit --json` prints them.

        Returns:
            A flat dictionary. Capacities are in bits a use, and log-likelihoods in nats.
            `burst_length` is the mean stay, in bits, in the states that err more than average.

        Examples:
            >>> cp.assess(cp.BSC(0.25), [0, 1, 0, 0] * 20).as_dict()["longest_run"]
            1
        """
        names = ("bits", "log_likelihood", "iid_log_likelihood")
        held_out = zip(names, self._held_out or [None] * 3, strict=True)
        return {
            **packet_bits(self.trace).reading_fields(),
            "erasures": only_erases(self.channel),
            "sequences": len(self.trace),
            "errors": self.trace.errors,
            "error_rate": self.trace.errors / self.trace.bits,
            "states": self.channel.states,
            "state_error_rates": _state_error_rates(self.channel).tolist(),
            "burst_length": _mean_burst_length(self.channel),
            "longest_run": _longest_run(packet_bits(self.trace)),
            **rate_fields("capacity", self._capacity),
            **rate_fields("memoryless_capacity", self._memoryless_capacity),
            **dict(zip(names, self._whole, strict=True)),
            **{f"held_out_{name}": value for name, value in held_out},
            "packets_agree": self._packets.agrees(),
            "drifts": ErrorTrace(packet_bits(self.trace)).drift() is not None,
        }

    def __str__(self) -> str:
        errors, bits, burst = self.trace.errors, self.trace.bits, _mean_burst_length(self.channel)
        rates = ", ".join(f"{rate:.3g}" for rate in _state_error_rates(self.channel))
        lengths = packet_bits(self.trace).lengths
        sizes = " to ".join(f"{size:,}" for size in sorted({lengths.min(), lengths.max()}))
        rate = "loss rate" if only_erases(self.channel) else "error rate"
        rows = {
            **packet_bits(self.trace).reading_rows(),
            "sequences": f"{len(self.trace):,}, of {sizes} bits",
            rate: f"{errors / bits:.3e} ({errors:,} in {bits:,} bits)",
            "states": f"{self.channel.states}, with error rates {rates}",
            "stay in bad states": f"{burst:.2f} bits on average" if burst else "no states differ",
            "longest run": f"{_longest_run(packet_bits(self.trace)):,} in a row",
            **capacity_rows([self._capacity, self._memoryless_capacity], is_symmetric=True),
            "log-likelihood": self._whole,
            "held out": self._held_out or "half of the trace is too little to fit",
            "bad packets": self._packets,
            "drift": ErrorTrace(packet_bits(self.trace)).drift() or "none is seen",
        }
        return two_columns(rows)


def assess(
    channel: FiniteStateChannel,
    trace: Trace | ErrorSequences,
    *,
    seed: int = 0,
    restarts: int = 8,
    workers: int | None = None,
) -> Assessment:
    """Compare a model of bit errors with measured ones.

    The held-out likelihood is that of every other sequence under a new fit to the rest, with as
    many states as `channel` has.

    Args:
        channel: A channel that flips or erases bits, such as `fit` returns.
        trace: The measured errors, or what `Trace` takes.
        seed: Of the new fit, and of the packets that are drawn from the model.
        restarts: Random starts of the new fit.
        workers: Threads, by default one for each core.

    Returns:
        The report.

    Examples:
        >>> cp.assess(cp.BSC(0.25), [0, 1, 0, 0] * 20).as_dict()["error_rate"]
        0.25
    """
    checks.instance("channel", channel, Channel)
    if not is_additive(channel) and not only_erases(channel):
        raise ValueError(f"assess needs a channel that flips or erases bits, not {channel!r}")
    measured = trace if isinstance(trace, Trace) else Trace(trace)
    seed = checks.integer("seed", seed, 0, checks.MAX_SEED)
    restarts = checks.integer("restarts", restarts, 1, MOST_RESTARTS)
    with limited_to(workers):
        held_out = on_held_out(measured, channel.states, seed, restarts)
    return Assessment(
        channel=channel,
        trace=measured,
        seed=seed,
        _capacity=channel.information_rate(),
        _memoryless_capacity=channel.memoryless().information_rate(),
        _whole=likelihoods(channel, measured, measured),
        _held_out=held_out,
        _packets=packet_errors(channel, packet_bits(measured), seed),
    )


def packets_of(assessment: Assessment) -> PacketErrors:
    return assessment._packets  # noqa: SLF001


def _state_error_rates(channel: FiniteStateChannel) -> Floats:
    return np.asarray(channel.law[0, 1:].sum(axis=(0, 2)))


def _mean_burst_length(channel: FiniteStateChannel) -> float | None:
    """The mean stay among the states that err more than average; None if no states differ."""
    transitions, rates = channel.law[0].sum(axis=0), _state_error_rates(channel)
    shares = markov.long_run(transitions, channel.start)
    bad = rates > shares @ rates * (1 + 1e-9)
    leaving = shares[bad] @ transitions[np.ix_(bad, ~bad)].sum(axis=1)
    return float(shares[bad].sum() / leaving) if leaving > 0 else None


def _longest_run(errors: PacketBits) -> int:
    edges = np.flatnonzero(np.diff(np.insert(errors.bits, errors.ends, 0), prepend=np.uint8(0)))
    return int((edges[1::2] - edges[::2]).max(initial=0))


def gaps(trace: Trace) -> Indices:
    """The distance from each error to the next in its sequence."""
    positions = np.flatnonzero(packet_bits(trace).bits)
    together = np.diff(np.searchsorted(packet_bits(trace).ends, positions, side="right")) == 0
    return np.asarray(np.diff(positions)[together])


def modelled_gaps(channel: FiniteStateChannel, trace: Trace, seed: int) -> Indices:
    """`gaps` of simulated sequences as long as the trace's, whose ends hide long gaps too."""
    rng, repeats = np.random.default_rng(seed), math.ceil(5e6 / trace.bits)
    shapes = [(repeats * len(starts), length) for length, starts in by_length(trace)]
    drawn = (channel.transmit(np.zeros(shape, np.uint8), rng) for shape in shapes)
    return np.concatenate([gaps(Trace(PacketBits.of(np.minimum(rows, 1)))) for rows in drawn])
