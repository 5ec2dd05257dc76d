"""Choosing and refitting a channel for samples: noise with states, a few taps, or a waveform."""

from functools import partial
from typing import NamedTuple, cast

from numpy.typing import ArrayLike

from convpolar._alignment.capture import Capture, measured_in
from convpolar._base import checks
from convpolar._base.threads import limited_to
from convpolar._base.warning import warn
from convpolar._channels.channel import Channel, traits_of
from convpolar._channels.isi import ISI, most_taps
from convpolar._channels.modulated import MarkovGaussian
from convpolar._channels.waveform import Waveform
from convpolar._fitting import plain
from convpolar._fitting.achievable_rate import AchievableRate, worthwhile
from convpolar._fitting.fit import MOST_STATES, MOST_STATES_TRIED, affordable_states
from convpolar._fitting.held_back import HeldBack, checked_on_held_back
from convpolar._fitting.waveforms import WaveformFitter
from convpolar._measurements.recorded import Recorded

_OUT_OF_THE_RACE = 0.05  # Bits a use: a model that is so far behind needs no trial.
_MOST_CHEAP_STATES = 8  # With more, a plan takes many minutes, so they must be that far ahead.


class SampleFit(NamedTuple):
    channel: MarkovGaussian | ISI | Waveform
    capture: Recorded
    """From the model's first tap on."""
    asked: MarkovGaussian | ISI
    """What the states or the taps alone give, whether or not it is the `channel`."""
    log_likelihood: float
    """Of the samples, under the `channel` or, if that is a waveform, under the one `asked` for."""
    waveforms: list[AchievableRate]
    """All that were tried, if the channel is one."""
    held_back: HeldBack | None = None


def fit_samples(
    sent: ArrayLike | Capture,
    received: ArrayLike | None = None,
    states: int | str | None = None,
    taps: int | str | None = None,
    seed: int = 0,
    *,
    workers: int | None = None,
    waveform: bool | None = None,
    modulation: str | None = None,
) -> MarkovGaussian | ISI | Waveform:
    """Fit a channel to received samples. By default it is of the kind that suits them.

    Args:
        sent: A `Capture`, or the bits that were sent.
        received: With those bits, their samples. The two are aligned as by `Capture`, and a warning
            says what that changed.
        states: A number up to 16, or "auto". Alone, a number asks for a `MarkovGaussian`, whose
            states are sorted by their noise. In a `Waveform`, they are the states of its noise.
        taps: A number, or "auto". Alone, a number asks for an `ISI`. In a `Waveform`, they are the
            taps that its filter leaves. Numbers above 1 for both `states` and `taps` ask for a
            `Waveform`.
        seed: Of the random starts.
        workers: Threads, by default one for each core.
        waveform: True asks for a `Waveform`, and False rules it out.
        modulation: With two arrays, as for `Capture`.

    Returns:
        The channel, in the samples' own units.

    Examples:
        >>> bits = np.random.default_rng(0).integers(0, 2, 20_000)
        >>> samples = cp.ISI([1, 0.5], 0.3).transmit(bits, rng=1)
        >>> cp.fit_samples(bits, samples, taps=2).taps.round(1)
        array([1. , 0.5])
    """
    if isinstance(sent, Capture) != (received is None):
        raise ValueError("give a Capture, or else both sent and received")
    if isinstance(sent, Capture) and modulation is not None:
        raise ValueError("a Capture has its modulation already; give that to Capture")
    with limited_to(workers):
        given = sent if received is None else Capture(sent, received, modulation=modulation)  # type: ignore[arg-type]
        assert isinstance(given, Capture)
        capture = measured_in(given)
        if not isinstance(capture, Recorded):
            raise ValueError(
                f"received holds {capture.holds}, not samples; give fit a Capture of reads, or a "
                "Trace of errors"
            )
        channel, capture, *_ = fit_capture(capture, states, taps, seed, waveform)
    found = capture.sequences.alignment
    if found and found.changes(isinstance(channel, Waveform), given is sent):
        warn(f"the model is of the samples once they are aligned with the sent bits: {found}")
    return channel


def fit_capture(
    capture: Recorded,
    states: plain.Count,
    taps: plain.Count,
    seed: int,
    waveform: bool | None = None,
) -> SampleFit:
    seed = checks.integer("seed", seed, 0, checks.MAX_SEED)
    states = _count("states", states, MOST_STATES)
    taps = _count("taps", taps, most_taps(capture.modulation))
    capture = capture.tamed()
    plain.check_labels(capture)
    fit = _chosen(capture, states, taps, seed, waveform)
    was_asked_for = bool(waveform) or not {states, taps} <= {None, "auto"}
    refit = partial(refitted, fit.channel, seed=seed, roughly=True)
    held_back = checked_on_held_back(fit.channel, fit.capture, refit, was_asked_for)
    return fit._replace(held_back=held_back)


def _chosen(
    capture: Recorded, states: plain.Count, taps: plain.Count, seed: int, waveform: bool | None
) -> SampleFit:
    both = taps not in (None, 1) and states not in (None, 1)
    wanted = waveform is not None and checks.flag("waveform", waveform)
    if both and waveform is not None and not wanted:
        raise ValueError("give states or taps: only a waveform has both")
    is_open = waveform is None and {states, taps} <= {None, "auto"}
    if not (is_open or wanted or both):
        return _plain(capture, states, taps, seed)
    fitter, few = WaveformFitter.of(capture, seed), capture.thinned(plain.COMPARED_BITS)
    if not fitter and not is_open:
        raise ValueError(
            "no pulse can be fitted: the sent bits vary too little, or the samples do not follow "
            "them"
        )
    asked = _asked_for(few, states, None if both else taps, seed, roughly=True)
    rival = asked if taps else plain.with_echoes(asked, few)
    if fitter:
        best = worthwhile(tried := fitter.sizes(states, taps, MOST_STATES))[-1]
        needed = not is_open or fitter.finds_more(rival.channel)
        if needed or best.beats(fitter.worth(rival.channel)):
            return SampleFit(cast(Waveform, best.channel), capture, *_on_all(asked, capture), tried)
    if rival is asked:
        return _plain(capture, states, taps, seed)
    echoes = _plain(capture, None, most_taps(capture.modulation, rival.channel.states), seed)
    return echoes._replace(asked=asked.channel)


def _count(name: str, given: plain.Count, most: int) -> plain.Count:
    return given if given in (None, "auto") else checks.integer(name, given, 1, most)


def _on_all(fitted: plain.Fitted, capture: Recorded) -> tuple[MarkovGaussian | ISI, float]:
    """A model that was fitted to a part of the `capture`, and its log-likelihood on the whole."""
    if isinstance(channel := fitted.channel, ISI):
        return plain.fit_taps(capture, len(channel.taps))[:2]
    return channel, float(channel.log_likelihood(capture.sequences.bits, capture.samples))


def _asked_for(
    capture: Recorded, states: plain.Count, taps: plain.Count, seed: int, roughly: bool = False
) -> plain.Fitted:
    if taps is None or (taps == 1 and states is not None):
        if states == "auto":
            return plain.growing_states(capture, range(1, MOST_STATES_TRIED + 1), seed)[-1]
        return plain.fit_states(capture, int(states or 2), seed, roughly)
    most = most_taps(capture.modulation)
    return plain.best_taps(capture, most) if taps == "auto" else plain.fit_taps(capture, int(taps))


def _plain(capture: Recorded, states: plain.Count, taps: plain.Count, seed: int) -> SampleFit:
    if taps not in (None, 1):
        count = most_taps(capture.modulation) if taps == "auto" else int(taps)
        capture = plain.from_first_tap(capture, count)
    channel, log_likelihood, _ = _asked_for(capture, states, taps, seed)
    plain.check_residue(capture, channel)
    return SampleFit(channel, capture, channel, log_likelihood, [])


def sample_models(
    capture: Recorded, n: int, seed: int, waveform: bool | None = None
) -> list[Channel]:
    """Ever larger models of the kind that suits it, unless `waveform` says which."""
    few, waveforms = capture.thinned(plain.COMPARED_BITS), list[Channel]()
    if fitter := waveform is not False and WaveformFitter.of(capture, seed):
        tried = fitter.sizes("auto", None, plain.few_states(capture))
        kept = worthwhile(tried, affordable_states(n)[-1])
        cheap = max(one.rate for one in kept if one.channel.states <= _MOST_CHEAP_STATES)

        def pays(one: AchievableRate) -> bool:
            return one.channel.states <= _MOST_CHEAP_STATES or one.rate > cheap + _OUT_OF_THE_RACE

        kept = list(filter(pays, kept))
        waveforms = [one.channel for one in kept if one.rate > kept[-1].rate - _OUT_OF_THE_RACE]
        if waveform or fitter.finds_more(plain.best_taps(few, plain.few_taps(few)).channel):
            return waveforms
    noises = plain.growing_states(few, affordable_states(n), seed)
    best = plain.with_echoes(noises[-1], few)
    if fitter and (kept[-1].beats(simple := fitter.worth(best.channel)) or not pays(simple)):
        return waveforms
    models: list[Channel] = [one.channel for one in (noises if best is noises[-1] else [best])]
    models = models if few is capture else [refitted(one, capture, seed) for one in models]
    plain.check_residue(capture, models[-1])
    return models


def refitted(
    channel: Channel,
    capture: Recorded,
    seed: int = 0,
    memory: int | None = None,
    roughly: bool = False,
) -> Channel:
    """Of the same kind and size. A waveform stays as it is if no pulse can be seen.

    It may get another `memory`. With 0 it has no states at all, not even for its noise.
    """
    traits = traits_of(channel)
    if traits.levels:
        fitter, noise_states = WaveformFitter.of(capture, seed), len(traits.levels.transitions)
        own = traits.levels.memory if memory is None else memory
        if not fitter or fitter.most_memory < own:
            return channel.memoryless() if memory == 0 else channel
        return fitter.fitted(own, noise_states, independent=memory == 0)
    if traits.taps is not None:
        return plain.fit_taps(capture, len(traits.taps)).channel
    return plain.fit_states(capture, channel.states, seed, roughly).channel
