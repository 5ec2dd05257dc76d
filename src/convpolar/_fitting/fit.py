"""Fitting a hidden Markov model to measured errors."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple, overload

import numpy as np

from convpolar._alignment.capture import Capture, measured_in
from convpolar._base import checks, markov
from convpolar._base.arrays import Floats
from convpolar._base.threads import interruptibly, limited_to, ordered_map, worker_count
from convpolar._base.warning import option, warn, warn_unused
from convpolar._channels import discrete
from convpolar._channels.channel import Channel
from convpolar._channels.insertion_deletion import InsertionDeletion
from convpolar._fitting.acceleration import maximise
from convpolar._fitting.edits import fit_edits
from convpolar._fitting.held_out import Likelihoods, check_on_held_out_errors, likelihoods
from convpolar._kernels.baum_welch import Sequences
from convpolar._measurements.packet_bits import PacketBits
from convpolar._measurements.reads import Reads
from convpolar._measurements.trace import ErrorSequences, Trace, packet_bits

MOST_STATES, MOST_RESTARTS = 16, 1000
MOST_STATES_TRIED = 6  # Decoding costs d**3, so more would seldom be used.
_PLANNED_STATES = (1, 2, 3, 4, 6)  # Each about doubles the cost of decoding, or more.
_MOST_TABLE_WORK = 4**3 * 1024  # The d**3 n up to which more than three states are worth trying.
_BITS_PER_PARAMETER = 10  # The usual rule of thumb.
PRIOR = 0.1
"""Added to every expected count, so that nothing is impossible just because it was not seen."""
_SEQUENCES_FOR_A_START = 20  # Each sequence shows one start, and fewer would fit their own chance.
_SEARCH_STEPS, _SEARCH_TOLERANCE = 1 << 15, 0.02  # Words and nats that suffice to rank starts.
_TOLERANCE = 1e-5  # Nats: far below any difference that the information criterion sees.


class _Model(NamedTuple):
    transitions: Floats
    error_rates: Floats
    start: Floats
    log_likelihood: float = -math.inf


@overload
def fit(error_sequences: Capture, *, workers: int | None = None) -> InsertionDeletion: ...
@overload
def fit(
    error_sequences: ErrorSequences | Trace, *settings: Any, **options: Any
) -> discrete.FiniteStateChannel: ...
def fit(
    error_sequences: ErrorSequences | Trace | Capture,
    states: int | str = 2,
    seed: int = 0,
    *,
    restarts: int = 8,
    erasures: bool = False,
    workers: int | None = None,
) -> discrete.FiniteStateChannel | InsertionDeletion:
    """Fit a hidden Markov model to measured errors, by Baum-Welch from several random starts.

    Each state has its own error rate, and the states are sorted by it. Every expected count gets
    0.1 added, so that no pattern becomes impossible because the trace lacked it. With 20 sequences
    or more the start distribution is fitted too, since packets often begin cleaner than they go on;
    with fewer it is stationary.

    Args:
        error_sequences: A `Trace` or what makes one; or a `Capture` of reads.
        states: From 1 to 16. "auto" adds states, up to 6, while the Bayesian information criterion
            improves.
        seed: Of the random starts.
        restarts: Their number. On a long trace they compete on a part of it, and the best is
            finished on all of it.
        erasures: Whether a 1 marks a bit that was lost, not flipped.
        workers: Threads, by default one for each core.

    Returns:
        A `FiniteStateChannel` or, for reads, an `InsertionDeletion`.

    Examples:
        >>> errors = cp.GilbertElliott(0.01, 0.1, 0.5).transmit(np.zeros((100, 1000)), rng=1)
        >>> cp.fit(errors, states="auto").states
        2
    """
    if isinstance(error_sequences, Capture):
        if not isinstance(reads := measured_in(error_sequences), Reads):
            raise ValueError(
                "fit takes a Capture of reads; give others to fit_samples, or as a Trace"
            )
        warn_unused({"states": states != 2, "erasures": erasures}, "on reads")
        with limited_to(workers):
            return fit_edits(reads).channel()
    trace = error_sequences if isinstance(error_sequences, Trace) else Trace(error_sequences)
    seed = checks.integer("seed", seed, 0, checks.MAX_SEED)
    restarts = checks.integer("restarts", restarts, 1, MOST_RESTARTS)
    if not checks.flag("erasures", erasures) and packet_bits(trace).of_losses:
        warn(f"the trace marks losses, and is fitted as flips; give {option('erasures')}")
    automatic = states == "auto"
    count = 1 if automatic else checks.integer("states", states, 1, MOST_STATES)
    if trace.bits < _bits_needed(count):
        raise ValueError(
            f"the trace is too short to fit: it has {trace.bits} bits, and a model with "
            f"{count} state{'s' * (count > 1)} needs at least {_bits_needed(count)}"
        )
    if not trace.errors:
        raise ValueError(
            f"the trace has no errors in its {trace.bits} bits, so there is nothing to fit; "
            f"it only suggests an error rate below {3 / trace.bits:.1g}"
        )
    with limited_to(workers):
        if automatic:
            sizes = range(1, MOST_STATES_TRIED + 1)
            channel = list(growing_fits(trace, sizes, seed, erasures, restarts))[-1]
        else:
            channel = _as_channel(_best_model(trace, seed, restarts, count), erasures)
        if channel.states > 1:
            check_on_held_out_errors(on_held_out(trace, channel.states, seed, min(restarts, 2)))
    return channel


def on_held_out(trace: Trace, states: int, seed: int, restarts: int) -> Likelihoods | None:
    """Fit alternate sequences, or the first half of a single one. None if that is too little."""
    if trace.bits < 2:
        return None
    parts = trace.sequences if len(trace) > 1 else np.array_split(packet_bits(trace).bits, 2)
    training, testing = Trace(PacketBits.of(parts[::2])), Trace(PacketBits.of(parts[1::2]))
    if training.bits < _bits_needed(states) or not training.errors:
        return None
    model = _as_channel(_best_model(training, seed, restarts, states), False)
    return likelihoods(model, training, testing)


def affordable_states(n: int) -> list[int]:
    """The sizes of model that a plan tries."""
    return [size for size in _PLANNED_STATES if size <= 3 or size**3 * n <= _MOST_TABLE_WORK]


def growing_fits(
    trace: Trace, sizes: Iterable[int], seed: int, erasures: bool, restarts: int = 8
) -> Iterator[discrete.FiniteStateChannel]:
    """Fits of ever more states, for as long as the information criterion improves."""
    best = math.inf
    for states in (size for size in sizes if trace.bits >= _bits_needed(size)):
        model = _best_model(trace, seed, restarts, states)
        if _information_criterion(model, trace) >= best:
            return
        best = _information_criterion(model, trace)
        yield _as_channel(model, erasures)


def refit(errors: PacketBits, starts: Sequence[Channel]) -> discrete.FiniteStateChannel:
    """A few steps from each of some channels that flip or erase. The largest of them compete."""
    sequences, most = Sequences(errors.bits, errors.ends), max(one.states for one in starts)
    found = []
    for noise in (discrete.symmetric_noise(one) for one in starts if one.states == most):
        assert noise is not None
        transitions = 0.999 * noise.sum(axis=0) + 0.001 / most
        rates = np.clip(noise[1:].sum(axis=(0, 2)), 1e-4, 0.999)
        guess = _Model(transitions, rates, stationary(transitions))
        found.append(_improve(sequences, False, 30, _SEARCH_TOLERANCE, guess))
    best = max(found, key=lambda one: one.log_likelihood)
    return _as_channel(best, discrete.only_erases(starts[0]))


def _as_channel(model: _Model, erasures: bool) -> discrete.FiniteStateChannel:
    order = np.argsort(model.error_rates)
    transitions = model.transitions[np.ix_(order, order)]
    law = discrete.modulated_law(transitions, model.error_rates[order], erasing=erasures)
    return discrete.FiniteStateChannel(law, model.start[order])


def _bits_needed(states: int) -> int:
    return _BITS_PER_PARAMETER * (states**2 + states)


def _information_criterion(model: _Model, trace: Trace) -> float:
    states = len(model.start)
    parameters = states**2 + (states - 1) * (len(trace) >= _SEQUENCES_FOR_A_START)
    return parameters * math.log(trace.bits) - 2 * model.log_likelihood


def _best_model(trace: Trace, seed: int, restarts: int, states: int) -> _Model:
    """Search from every start on a part of a long trace, then finish the best on all of it."""
    rng = np.random.default_rng([seed, states])
    guesses = [_guess(states, trace.errors / trace.bits, rng) for _ in range(restarts)]
    free_start, whole = len(trace) >= _SEQUENCES_FOR_A_START, _in_words(trace)
    stride = len(whole) // _SEARCH_STEPS
    part = whole if stride < 2 else _in_words(_part(trace, stride))
    search = partial(_improve, part, free_start, 100, _SEARCH_TOLERANCE)
    models = ordered_map(search, guesses, worker_count(None))
    found = max(models, key=lambda one: one.log_likelihood)
    steps = min(max(10**8 // len(whole), 50), 1000)
    return interruptibly(partial(_improve, whole, free_start, steps, _TOLERANCE, found))


def _in_words(trace: Trace) -> Sequences:
    return Sequences(packet_bits(trace).bits, packet_bits(trace).ends)


def _part(trace: Trace, stride: int) -> Trace:
    """Every `stride`-th sequence or, of a few long ones, stretch."""
    if len(trace) >= _SEQUENCES_FOR_A_START * stride:
        part = PacketBits.of(trace.sequences[::stride])
    else:
        stretch = 1 << 12
        rows = packet_bits(trace).bits[: trace.bits // stretch * stretch].reshape(-1, stretch)
        part = PacketBits.of(rows[::stride])
    return Trace(part) if np.count_nonzero(part.bits) >= 500 else trace


def random_transitions(states: int, rng: np.random.Generator) -> Floats:
    leaving = 10 ** rng.uniform(-3, -0.3, states)
    destinations = rng.dirichlet(np.ones(states), states)
    return np.asarray(np.diag(1 - leaving) + leaving[:, None] * destinations)


def _guess(states: int, error_rate: float, rng: np.random.Generator) -> _Model:
    transitions = random_transitions(states, rng)
    rates = np.sort(np.exp(rng.uniform(math.log(error_rate / 2), math.log(0.9), states)))
    rates[0] = error_rate * rng.uniform(0.01, 0.5)
    return _Model(transitions, rates, markov.long_run(transitions))


def stationary(transitions: Floats) -> Floats:
    """As `markov.long_run`, for a chain with no zeros, in a fraction of the time."""
    states = len(transitions)
    shares = np.linalg.lstsq((np.eye(states) - transitions + 1).T, np.ones(states))[0]
    return np.asarray(np.maximum(shares, 1e-30) / np.maximum(shares, 1e-30).sum())


def _improve(
    sequences: Sequences, free_start: bool, steps: int, tolerance: float, model: _Model
) -> _Model:
    states = len(model.start)

    def unpacked(logs: Floats) -> _Model:
        weights = np.exp(np.clip(logs, -60, 60))
        moves, events, start = np.split(weights, [states**2, states**2 + 2 * states])
        transitions = moves.reshape(states, -1) / moves.reshape(states, -1).sum(axis=1)[:, None]
        rates = events[states:] / (events[:states] + events[states:])
        first = start / start.sum() if free_start else stationary(transitions)
        return _Model(transitions, rates, first)

    def packed(transitions: Floats, rates: Floats, start: Floats) -> Floats:
        return np.log(np.concatenate([transitions.ravel(), 1 - rates, rates, start]) + 1e-300)

    def expect(model: _Model) -> tuple[float, Floats, Floats]:
        events = np.array([1 - model.error_rates, model.error_rates])
        return sequences.expect(events[:, :, None] * model.transitions, model.start)

    def step(logs: Floats) -> tuple[float, Floats]:
        model = unpacked(logs)
        log_likelihood, counts, starts = expect(model)
        moves = counts.sum(axis=0) + PRIOR
        events = counts.sum(axis=2) + PRIOR
        starts = starts + PRIOR
        transitions = moves / moves.sum(axis=1)[:, None]
        better = transitions, events[1] / events.sum(axis=0), starts / starts.sum()
        prior = PRIOR * packed(*model[:3])[: None if free_start else -states].sum()
        return log_likelihood + prior, packed(*better)

    best = unpacked(maximise(step, packed(*model[:3]), steps, tolerance).parameters)
    return best._replace(log_likelihood=expect(best)[0])
