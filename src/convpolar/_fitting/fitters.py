"""How each kind of measurement is fitted: for the report of `convpolar fit`, and for a plan."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Protocol

from convpolar._base.markov import MAX_STATES
from convpolar._base.warning import option, warn, warn_unused
from convpolar._channels.channel import Channel
from convpolar._channels.drift_trellis import USUAL_ESCAPE, drift_for
from convpolar._channels.insertion_deletion import edits_of, with_depth
from convpolar._fitting.assessment import assess
from convpolar._fitting.edits import fit_edits
from convpolar._fitting.fit import affordable_states, fit, growing_fits
from convpolar._fitting.plain import Count, check_labels
from convpolar._fitting.read_report import ReadReport, on_filtering
from convpolar._fitting.sample_report import report_on_samples
from convpolar._fitting.samples import sample_models
from convpolar._measurements.measurement import Measurement, Split
from convpolar._measurements.reads import Reads
from convpolar._measurements.recorded import Recorded
from convpolar._measurements.trace import ErrorTrace, Trace

_CHEAP_DRIFT, _MOST_ESCAPE = 5, 0.01  # With 11 states, a plan takes some minutes.


class FitOptions(NamedTuple):
    """None is an option that was not given."""

    states: Count
    taps: Count
    waveform: bool | None
    erasures: bool
    restarts: int
    seed: int


class Report(Protocol):
    @property
    def channel(self) -> Channel: ...

    def as_dict(self) -> dict[str, Any]: ...


class Fitter(NamedTuple):
    report: Callable[[Any, FitOptions], Report]
    models: Callable[[Split[Any], int, int, bool], Iterator[Channel]]
    """Ever larger ones of the training part, given n, the seed, and whether errors are erasures."""
    caveat: Callable[[Any, Channel], str | None] = lambda measured, model: None
    """What the measurement leaves out, by its model."""
    picture: str = "-fit.png"


def _report_on_errors(errors: ErrorTrace, options: FitOptions) -> Report:
    if options.taps or options.waveform:
        raise ValueError("--taps and --waveform need real samples in --received")
    trace = Trace(errors.sequences)
    states = 2 if options.states is None else options.states
    channel = fit(trace, states, options.seed, restarts=options.restarts, erasures=options.erasures)
    return assess(channel, trace, seed=options.seed, restarts=options.restarts)


def _error_models(split: Split[ErrorTrace], n: int, seed: int, erasures: bool) -> Iterator[Channel]:
    if split.whole.sequences.of_losses and not erasures:
        warn(f"the trace marks losses, and is planned for as flips; give {option('erasures')}")
    trace = Trace(split.training.sequences)
    if not trace.errors:
        raise ValueError("the trace has next to no errors, so there is nothing to plan for")
    return growing_fits(trace, affordable_states(n), seed, erasures)


def _report_on_samples(capture: Recorded, options: FitOptions) -> Report:
    if options.erasures:
        raise ValueError("--erasures is for bit errors, not for real samples")
    return report_on_samples(capture, options.states, options.taps, options.seed, options.waveform)


def _sample_models(split: Split[Recorded], n: int, seed: int, erasures: bool) -> Iterator[Channel]:
    warn_unused({"erasures": erasures}, "on a link that is no trace")
    check_labels(split.whole)
    return iter(sample_models(split.training, n, seed))


def _report_on_reads(reads: Reads, options: FitOptions) -> Report:
    names = ("taps", "waveform", "erasures", "states")
    warn_unused({name: getattr(options, name) for name in names}, "on reads")
    return ReadReport.of(reads, options.seed)


def _read_models(split: Split[Reads], n: int, seed: int, erasures: bool) -> Iterator[Channel]:
    """The usual range of the drift, unless it is dear: reads that leave it mostly fail anyway."""
    warn_unused({"erasures": erasures}, "on a link that is no trace")
    reads = split.training.one_by_one()
    fitted = fit_edits(reads)
    if split.training.depth > 1:
        yield with_depth(fitted.channel(), split.training.depth)
        return
    moves = edits_of(alphabet=reads.alphabet, **fitted.values).moves
    least = drift_for(moves, int(reads.uses[0]), _MOST_ESCAPE)
    usual = drift_for(moves, int(reads.uses[0]), USUAL_ESCAPE)
    yield fitted.channel(max(least, min(usual, _CHEAP_DRIFT)) if 2 * least < MAX_STATES else None)


FITTERS: dict[type[Measurement], Fitter] = {
    ErrorTrace: Fitter(_report_on_errors, _error_models, picture="-gaps.png"),
    Recorded: Fitter(_report_on_samples, _sample_models),
    Reads: Fitter(_report_on_reads, _read_models, on_filtering),
}


def fitter_for(measured: Measurement) -> Fitter:
    return FITTERS[type(measured)]
