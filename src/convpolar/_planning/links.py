"""A link as a plan sees it: models to try, noise to choose on, and noise that is kept back."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from convpolar._channels.channel import Channel
from convpolar._channels.drift_trellis import USUAL_ESCAPE, drift_for
from convpolar._channels.insertion_deletion import edits_of
from convpolar._channels.markov import MAX_STATES
from convpolar._channels.measurement import Measurement, Source
from convpolar._channels.modulation import uses_of
from convpolar._channels.reads import Reads
from convpolar._channels.recorded import Recorded
from convpolar._channels.trace import Joined, Trace
from convpolar._fitting.edits import fit_edits
from convpolar._fitting.fit import growing_fits
from convpolar._fitting.packets import drift
from convpolar._fitting.plain import (
    COMPARED_BITS,
    best_taps,
    check_labels,
    check_residue,
    few_states,
    few_taps,
    growing_states,
    with_echoes,
)
from convpolar._fitting.refitting import refitted
from convpolar._fitting.waveforms import WaveformFitter
from convpolar._fitting.worth import Worth, worthwhile

_STATES = (1, 2, 3, 4, 6)  # Each about doubles the cost of decoding, or more.
_MOST_TABLE_WORK = 4**3 * 1024
"""The d**3 n up to which more than three states are worth trying."""
_OUT_OF_THE_RACE = 0.05  # Bits a use: a model that is so far behind needs no trial.
_MOST_CHEAP_STATES = 8  # With more, a plan takes many minutes, so they must be that far ahead.
_CHEAP_DRIFT, _MOST_ESCAPE = 5, 0.01  # With 11 states, a plan takes some minutes.
_FEWEST_FRAMES, _PIECES = 12, 120  # 4 frames for each part; and parts that all share any drift.


@dataclass(frozen=True)
class Link:
    models: Iterator[Channel]
    """Ever larger ones. Each takes time to fit."""
    choosing: list[Source]
    """One channel, or two halves of the measurement: each judges the design that the other gave."""
    training: Source
    unseen: Source
    drift: str | None = None
    whole: Joined | None = None
    """All of a measurement, with the packets that are too short for a frame."""
    described: Mapping[str, object] = field(default_factory=dict)
    fitted: list[Channel] = field(default_factory=list)
    """The `models` that have been taken so far."""

    @property
    def measured(self) -> bool:
        return not isinstance(self.unseen, Channel)


def modelled_link(channel: Channel) -> Link:
    return Link(iter([channel]), [channel], channel, channel)


def measured_link(measured: Measurement, n: int, seed: int, erasures: bool) -> Link:
    """Every third packet or strand is kept back."""
    if isinstance(measured, Recorded):
        uses_of(n, measured.modulation.bits)
        check_labels(measured)
    pieces = (
        _strands(measured, n) if isinstance(measured, Reads) else _packets(measured.sequences, n)
    )
    training = [piece for number, piece in enumerate(pieces) if number % 3 != 1]
    parts = (training[::2], training[1::2], training, pieces[1::3])
    first, second, both, unseen = map(measured.part, parts)
    if isinstance(both, Reads):
        models, drifts = _read_models(both), None
    elif isinstance(measured, Recorded) and isinstance(both, Recorded):
        models = iter(sample_models(both, n, seed))
        drifts = drift(abs(measured.samples) ** 2, "mean power")
    else:
        if not (trace := Trace(both.sequences)).errors:
            raise ValueError("the trace has next to no errors, so there is nothing to plan for")
        models = growing_fits(trace, _affordable_states(n), seed, erasures)
        drifts = drift(measured.sequences.bits)
    whole, described = measured.sequences, _described(measured)
    return Link(models, [first, second], both, unseen, drifts, whole, described)


def sample_models(
    capture: Recorded, n: int, seed: int, waveform: bool | None = None
) -> list[Channel]:
    """Ever larger models of the kind that suits it, unless `waveform` says which."""
    few, waveforms = capture.thinned(COMPARED_BITS), list[Channel]()
    if fitter := waveform is not False and WaveformFitter.of(capture, seed):
        kept = worthwhile(
            fitter.sizes("auto", None, few_states(capture)), _affordable_states(n)[-1]
        )
        cheap = max(one.rate for one in kept if one.channel.states <= _MOST_CHEAP_STATES)

        def pays(one: Worth) -> bool:
            return one.channel.states <= _MOST_CHEAP_STATES or one.rate > cheap + _OUT_OF_THE_RACE

        kept = list(filter(pays, kept))
        waveforms = [one.channel for one in kept if one.rate > kept[-1].rate - _OUT_OF_THE_RACE]
        if waveform or fitter.finds_more(best_taps(few, few_taps(few)).channel):
            return waveforms
    noises = growing_states(few, _affordable_states(n), seed)
    best = with_echoes(noises[-1], few)
    if fitter and (kept[-1].beats(plain := fitter.worth(best.channel)) or not pays(plain)):
        return waveforms
    models: list[Channel] = [one.channel for one in (noises if best is noises[-1] else [best])]
    models = models if few is capture else [refitted(one, capture, seed) for one in models]
    check_residue(capture, models[-1])
    return models


def _read_models(reads: Reads) -> Iterator[Channel]:
    """The usual range of the drift, unless it is dear: reads that leave it mostly fail anyway."""
    fitted = fit_edits(reads)
    moves, uses = edits_of(alphabet=reads.alphabet, **fitted.values).moves, int(reads.uses[0])
    least, usual = (drift_for(moves, uses, share) for share in (_MOST_ESCAPE, USUAL_ESCAPE))
    yield fitted.channel(max(least, min(usual, _CHEAP_DRIFT)) if 2 * least < MAX_STATES else None)


def _described(measured: Measurement) -> dict[str, object]:
    whole, aligned = measured.sequences, str(measured.sequences.alignment or "")
    size = f"{len(whole.bits):,} bits in {len(whole.ends):,} sequence{'s' * (len(whole.ends) > 1)}"
    if isinstance(measured, Reads):
        size, aligned = measured.size, measured.pairing
    size += f", read as {whole.read_as}" if whole.read_as else ""
    return {"measurement": size, **({"aligned": aligned} if aligned else {})}


def _strands(reads: Reads, n: int) -> list[slice]:
    if len(pieces := reads.packets(n)) < _FEWEST_FRAMES:
        raise ValueError(
            f"the reads are of {len(pieces)} different strands, and a plan needs {_FEWEST_FRAMES} "
            "or more, so that some can be kept back"
        )
    return pieces


def _affordable_states(n: int) -> list[int]:
    return [size for size in _STATES if size <= 3 or size**3 * n <= _MOST_TABLE_WORK]


def _packets(sequences: Joined, n: int) -> list[slice]:
    """The sequences that hold a frame. A few long ones are cut into stretches of whole frames."""
    sequences.check_holds(n)
    frames = int((sequences.lengths // n).sum())
    if frames < _FEWEST_FRAMES:
        raise ValueError(
            f"the measurement holds {frames} frames of n = {n}, and a plan needs {_FEWEST_FRAMES} "
            "or more, so that some can be kept back"
        )
    return sequences.stretches(n * max(frames // _PIECES, 1), n)
