"""A scheme is a model, a design, a CRC and a list. Its design serves every k."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from convpolar._base.arrays import JOINT_BITS, Floats, Indices
from convpolar._base.capabilities import Use
from convpolar._channels.channel import Channel, likelihood_of, supports, traits_of
from convpolar._channels.detector import needs_detector
from convpolar._channels.discrete import only_erases
from convpolar._codecs.codec import FrameCodec
from convpolar._codecs.polar import PolarCodec
from convpolar._codes import crc as crcs
from convpolar._codes.code import Code, with_design
from convpolar._decoding.agc import agc_refusal, retry_deviations
from convpolar._decoding.decoder import Decoder
from convpolar._decoding.engines import MAX_LIST_SIZE, growing_lists, longest_safe_list
from convpolar._decoding.escalation import ADAPTIVE, ALL, adapts_safely, growing_states
from convpolar._design.genie import Genie, extrapolated_probabilities, tilted_probabilities
from convpolar._design.ranking import USUAL_ORDER, DesignOptions, order_of
from convpolar._design.shaping import as_designed, with_shaping
from convpolar._export.budget import Budget
from convpolar._export.device import Device
from convpolar._export.planned import RATES, export_refusal
from convpolar._measurements.measurement import Measurement
from convpolar._planning.trials import Link, Trials
from convpolar._shaping.source import MarkovSource
from convpolar._simulation.result import Result

DETECTED_USES = 1 << 23  # For a design or a trial behind a detector: a second or two.
_FEWEST_FRAMES = 512  # As in the genie, of whose frames a measured link's designs get a quarter.
_OFFSETS = 4
"""A design on measured noise sees each frame, and this many times as many at other offsets."""


class Design(NamedTuple):
    channel: Channel
    family: str
    on_noise: bool
    order: Indices
    trial_orders: list[Indices]
    """For each of the link's `choosing`, an order that has not seen it."""
    modelled_probabilities: Floats
    tilt: int = 0
    """How many deviations noisier than the channel's the frames are that it was made for."""
    added_db: float = 0.0
    noisier: Channel | None = None
    """The noise that was added to a clean capture to make it, and the model under that noise."""
    interleaved: bool = False
    """Whether it is for an interleaver and a detector, where joint decoding is possible too."""
    source: MarkovSource | None = None
    shaping: Indices | None = None


@dataclass(frozen=True)
class Scheme:
    design: Design
    crc: str | None
    list_size: int
    arithmetic: str = "exact"
    precoder: int | None = None
    measured: tuple[Result, ...] = ()
    """With its own list and with others, for `export` to say what those cost."""
    budget: Budget | None = None
    scramble: bool = True
    other_form: Design | None = None
    """The design that was not taken: with an interleaver if this has none, or else without."""
    adapts_states: bool = False
    uniform: Design | None = None
    """If the design is shaped: the one that it took the place of."""
    wants_agc: bool = False
    fixed_k: int | None = None
    """If the payload is known, and a budget of instructions depends on it."""

    @property
    def n(self) -> int:
        return len(self.design.order)

    def most_payload(self) -> int:
        shaping = self.design.shaping
        return self.n - crcs.width(self.crc) - (0 if shaping is None else len(shaping))

    def unshaped(self) -> "Scheme":
        return replace(self, design=self.uniform or self.design, uniform=None)

    def export_refusal(self) -> str | None:
        return export_refusal(self.design.channel, self._code(self.most_payload()))

    def device(self) -> Device:
        """In min-sum, and with the largest payload that a search may yet come to."""
        code = self._code(self.fixed_k or self.most_payload())
        return Device(code, self.design.channel, self.list_size, True, self._has_agc(code))

    def excess(self) -> str | None:
        """What its C decoder takes beyond the budget, in words."""
        return self.budget.excess(self.device()) if self.budget else None

    def _has_agc(self, code: Code) -> bool:
        return self.wants_agc and not agc_refusal(code, self.design.channel)

    def retries(self) -> int:
        """At other gains, for a frame that fails."""
        if not self.wants_agc or not self._has_agc(self._code(self.most_payload())):
            return 0
        return len(retry_deviations(traits_of(self.design.channel)))

    def safe_list(self) -> int:
        """The longest that its CRC bears. On erasures no wrong word is `ok`, so there any list."""
        if self.crc and only_erases(self.design.channel):
            return MAX_LIST_SIZE
        return longest_safe_list(crcs.width(self.crc), self.retries())

    def longest_list(self) -> int:
        """With which its C decoder keeps to the budget, or 0.

        Adaptive decoding tries 1, 4, 16 and so on first, and a list that is not half as long again
        as the last of those would double the time for next to nothing.
        """
        if not self.budget:
            return MAX_LIST_SIZE
        size = self.budget.longest_list(self.device())
        before = growing_lists(size)[-2] if size > 1 else 0
        return size if 2 * size >= 3 * before else before

    def can_adapt_states(self) -> bool:
        """Whether that would save time, and let no more noise pass than is allowed."""
        code, model = self._code(self.most_payload()), self.design.channel
        if self.budget or self.retries() or not self.crc or not growing_states(code, model):
            return False
        return adapts_safely(code, model, self.list_size)

    def _code(self, k: int, order: Indices | None = None) -> Code:
        design = self.design
        options = _options(design.channel, self.n, design.family, design.interleaved, design.source)
        options = options._replace(shaping=design.shaping)
        options = options._replace(crc=self.crc, precoder=self.precoder, scramble=self.scramble)
        return options.code(design.order if order is None else order, k)

    def decoder(self, k: int, order: Indices | None = None, workers: int | None = None) -> Decoder:
        design, code = self.design, self._code(k, order)
        settings: dict[str, Any] = {"method": "genie", "on_noise": design.on_noise}
        settings["list_size"] = self.list_size
        settings |= {"harshness": design.tilt} if design.tilt else {}
        settings |= {"added_noise_db": round(design.added_db, 2)} if design.added_db else {}
        settings |= self.budget.settings() if self.budget else {}
        agc = self._has_agc(code)
        settings |= {"agc": True} if agc else {}
        states = ADAPTIVE if self.adapts_states and self.can_adapt_states() else None
        if not self.budget:  # Such a plan is for the C, and the library may do better.
            settings |= {"arithmetic": self.arithmetic, "max_states": states or ALL}
        for one in self.measured:
            rates = settings.setdefault(RATES[one.parameters["arithmetic"] == "min-sum"], {})
            rates[str(one.parameters["list_size"])] = [one.fer, *one.interval]
        model = code.at_unit_energy(design.channel)
        code = with_design(code, model, settings)
        options: dict[str, Any] = {"arithmetic": self.arithmetic, "max_states": states, "agc": agc}
        return Decoder(code, model, self.list_size, workers=workers, **options)

    def codec(self, k: int, order: Indices | None = None) -> FrameCodec:
        return PolarCodec(self.decoder(k, order))


def device_of(decoder: Decoder) -> Device:
    """The C decoder that does the same. It mixes no arithmetics, and is exact instead."""
    min_sum = decoder.arithmetic == "min-sum"
    return Device(decoder.code, decoder.channel, decoder.list_size, min_sum, decoder.agc)


def is_always_interleaved(model: Channel) -> bool:
    return model.bits_per_use not in JOINT_BITS


def has_two_forms(model: Channel, hides_memory: bool = False) -> bool:
    """Whether a code can be interleaved or not, and is then decoded in another way."""
    uses = Use.INTERLEAVED_ORDER, Use.DETECTOR
    if is_always_interleaved(model) or not all(supports(model, use) for use in uses):
        return False
    has_symbols = model.bits_per_use > 1 and not likelihood_of(model).has_independent_bits
    return model.states > 1 or has_symbols or hides_memory


def _options(
    model: Channel, n: int, family: str, interleaved: bool, source: MarkovSource | None = None
) -> DesignOptions:
    order = "interleaved" if interleaved else USUAL_ORDER
    return DesignOptions(family, order=order, source=source).suiting([model], n)


def _genie(model: Channel, n: int, family: str, interleaved: bool, trials: Trials) -> Genie:
    options = _options(model, n, family, interleaved)._replace(seed=trials.seed)
    genie = Genie(model, n, options, trials.executor, trials.bar)
    if interleaved and needs_detector(model):  # A genie counts only the work of the tree.
        uses = DETECTED_USES // 2 if traits_of(model).equaliser else DETECTED_USES
        genie.frames = max(min(genie.frames, uses // n), _FEWEST_FRAMES)
    return genie


def designs_for(
    model: Channel,
    link: Link,
    n: int,
    count: int,
    family: str,
    trials: Trials,
    most_frames: int | None = None,
    interleaved: bool = False,
) -> Iterator[Design]:
    """On the measured noise, if there is any, and then on the model, for about `count` inputs."""
    genie = _genie(model, n, family, interleaved, trials)
    options = genie.options
    usual = genie.frames // (4 if link.measured else 1)
    if link.measured and traits_of(model).equaliser:  # Drawing takes far longer than the tree.
        usual = min(usual, DETECTED_USES // 2 // n)
    genie.frames = max(min(usual, most_frames or usual), _FEWEST_FRAMES)
    modelled = extrapolated_probabilities(genie, n if link.measured else count)

    def frames(measured: Measurement) -> int:
        if not measured.has_offsets:  # Each frame is seen once, and the model may be rough.
            return min(measured.frames(n), _OFFSETS * genie.frames)
        return min(_OFFSETS * measured.frames(n), genie.frames)

    measured = [source for source in link.choosing if isinstance(source, Measurement)]
    halves = [genie.on_measured(half, modelled, frames(half)) for half in measured]
    if halves:
        both, *crossed = (order_of(one, options) for one in (halves[0] + halves[1], *halves[::-1]))
        yield Design(model, family, True, both, crossed, modelled, interleaved=interleaved)
    order = order_of(modelled, options)
    orders = [order] * len(link.choosing)
    yield Design(model, family, False, order, orders, modelled, interleaved=interleaved)


def shaped(design: Design, source: MarkovSource, count: int, trials: Trials) -> Design | None:
    """A model's `design` for a `source`. None if that shapes no input, or leaves under `count`."""
    model, n = design.channel, len(design.order)
    options = _options(model, n, design.family, design.interleaved, source)
    options = with_shaping(options._replace(seed=trials.seed), model, n)
    if options.shaping is None or count + len(options.shaping) > n:
        return None
    genie = Genie(as_designed(model, n, options), n, options, trials.executor, trials.bar)
    order = order_of(extrapolated_probabilities(genie, count + len(options.shaping)), options)
    return design._replace(
        order=order, trial_orders=[order], source=options.source, shaping=options.shaping
    )


def tilted(design: Design, tilt: int, trials: Trials) -> Design | None:
    """A model's `design` again, for noisier or quieter frames. None if it has no such form."""
    genie = _genie(design.channel, len(design.order), design.family, design.interleaved, trials)
    if (probabilities := tilted_probabilities(genie, tilt, design.modelled_probabilities)) is None:
        return None
    order = order_of(probabilities, genie.options)
    return design._replace(order=order, trial_orders=[order], tilt=tilt)
