"""What every channel offers to users and, through the functions below it, to other packages."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from convpolar._base import checks
from convpolar._base.arrays import MOST_BITS_PER_USE, Array, Bits, Floats, Frames, end_to_end
from convpolar._base.capabilities import REFUSALS, Kind, Use, check_use
from convpolar._base.markov import check_state_count
from convpolar._base.storage import FilePath, format_of
from convpolar._base.threads import spans
from convpolar._channels import subclasses
from convpolar._channels.likelihood import FLOATS_AT_A_TIME, Likelihood
from convpolar._channels.linear_link import within_a_stream
from convpolar._channels.modulation import uses_of, warn_of_mean
from convpolar._channels.output_checks import without_nan
from convpolar._channels.shaped_likelihood import ShapedLikelihood
from convpolar._channels.tilted import Trellis
from convpolar._channels.traits import Traits
from convpolar._shaping.source import MarkovSource, in_symbols, symbol_shares

_RATE_ROWS, _RATE_WARM_UP = 64, 1024  # Rows give the error to 9%; a start is forgotten by then.


class InformationRate(NamedTuple):
    """What `Channel.information_rate` returns.

    Attributes:
        value: Bits for each channel use.
        std_error: The standard error of `value`, which is 0 where that is exact.

    Examples:
        >>> value, std_error = cp.BEC(0.25).information_rate()
        >>> round(value, 5), std_error
        (0.75, 0.0)
    """

    value: float
    std_error: float


class Channel(ABC):
    """A finite-state channel: the base class of every model, and of your own.

    A subclass calls this constructor and defines `log_matrices`, which is enough to decode. To
    transmit, design or simulate, it defines `sample` too. A subclass of a built-in model other than
    `Waveform` may redefine either, and then gives up its parent's shortcuts: importance sampling
    and exact rates for `sample`, and also the fast decoding paths for `log_matrices`.

    Args:
        start: The distribution of the state before the first use, of shape (d,), with d up to 64.
            `memoryless` draws every use's state from it, so make it stationary.
        parameters: Numbers by their names, in lower case. Results hold them, and can be plotted
            against them.

    Attributes:
        bits_per_use: The consecutive code bits that one use takes. A subclass may set it, up to 8.

    Examples:
        >>> class Laplace(cp.Channel):
        ...     def log_matrices(self, received):
        ...         return -abs(received[..., None] - [1, -1])[..., None, None] - np.log(2)
        >>> cp.Decoder(cp.Code(4, [3], family="polar"), Laplace()).decode([-1, 0.3, -0.8, -2])
        array([1], dtype=uint8)
    """

    bits_per_use: int = 1
    start: Floats = checks.read_only_array("_start")
    _checked_arguments: Mapping[str, Any] = {}  # Of a built-in model's constructor.
    _declared: Mapping[str, float] = {}  # A user's parameters.
    _has_own_matrices = False
    _has_own_outputs = False

    def __init_subclass__(cls, **options: Any) -> None:
        """A built-in model's shortcuts go around three methods, so note which a user redefines."""
        super().__init_subclass__(**options)
        is_users = partial(subclasses.is_users, cls)
        cls._has_own_matrices = is_users("log_matrices")
        cls._has_own_outputs = cls._has_own_matrices or is_users("sample") or is_users("transmit")

    def __init__(
        self, start: ArrayLike = (1.0,), *, parameters: Mapping[str, float] | None = None
    ) -> None:
        if parameters:
            self._declared = subclasses.checked_parameters(parameters)
        values = checks.finite("start", start)
        if values.ndim != 1:
            raise ValueError(f"start must have shape (d,), not {values.shape}")
        check_state_count("start", len(values))
        self._start = checks.distribution("start", values, (0,))

    @property
    def states(self) -> int:
        """The number of states, d. The time to decode grows as d**3."""
        return len(self._start)

    def sample(self, sent: Bits, rng: np.random.Generator) -> Array:
        """Draw outputs. A subclass defines this, and users call `transmit`.

        Args:
            sent: Checked bits, of shape (frames, n). Each row starts afresh.
            rng: The generator to draw from.

        Returns:
            Outputs of any type, of shape (frames, uses, ...).

        Examples:
            >>> cp.BSC(1.0).sample(np.zeros((1, 4), np.uint8), np.random.default_rng(0))
            array([[1, 1, 1, 1]], dtype=uint8)
        """
        raise ValueError(f"{type(self).__name__} does not define sample, so it can only decode")

    @abstractmethod
    def log_matrices(self, received: Array) -> Floats:
        """Turn outputs into the matrices that the decoder multiplies. A subclass defines this.

        It must treat each output on its own, because it is called on parts of frames, and on
        several threads at once.

        Args:
            received: Outputs y, of shape (frames, uses, ...).

        Returns:
            The natural log of W(y, next state t | x, state s), indexed `[frame, use, x, s, t]`. x
            is the bits of a use as a number, with the first in the highest place.

        Examples:
            >>> np.exp(cp.BSC(0.1).log_matrices(np.array([[1]]))).ravel()
            array([0.1, 0.9])
        """

    def transmit(self, sent: ArrayLike, rng: checks.Seed = None) -> Array:
        """Send words through the channel. Each starts afresh from `start`.

        Args:
            sent: Bits, of shape (..., n).
            rng: A seed or a NumPy generator. By default each call draws other noise.

        Returns:
            The outputs, of shape (..., n / bits_per_use), unless the channel's class says
            otherwise.

        Examples:
            >>> cp.AWGN(0.5, "qpsk").transmit(np.zeros((3, 8)), rng=0).shape
            (3, 4)
        """
        words = checks.bits("sent", sent)
        frames, generator = checks.rows(words), checks.generator(rng)
        parts, length = [], self._uses(frames.shape[1]) * self._traits().samples_per_bit
        for span in spans(len(frames), 4 * FLOATS_AT_A_TIME // max(length, 1)):
            parts.append(np.asarray(self.sample(frames[span], generator)))
            shape = len(frames[span]), length, *parts[0].shape[2:]
            subclasses.check_shape(f"{type(self).__name__}.sample", parts[-1], shape)
        if not parts:
            parts.append(np.asarray(self.sample(frames, generator)))
        return end_to_end(parts).reshape(*words.shape[:-1], length, *parts[0].shape[2:])

    def log_likelihood(self, sent: ArrayLike, received: ArrayLike) -> Floats:
        """Compute the likelihood of words, summed over the channel's states.

        Args:
            sent: Bits, of shape (..., n).
            received: Outputs, as `transmit` gives them. The leading axes of the two broadcast.

        Returns:
            The natural log of W(received | sent), of shape (...).

        Examples:
            >>> np.exp(cp.BSC(0.1).log_likelihood([[0, 0], [0, 1]], [0, 1]))
            array([0.09, 0.81])
        """
        inputs = checks.bits("sent", sent)
        checked, batch = frames_of(self, received, inputs.shape[-1])
        each = (np.arange(math.prod(one)).reshape(one) for one in (inputs.shape[:-1], batch))
        try:
            words, frames = np.broadcast_arrays(*each)
        except ValueError:
            shapes = f"{inputs.shape} and {np.shape(received)}"
            raise ValueError(f"the shapes of sent and received do not match: {shapes}") from None
        codewords = checks.rows(inputs)[words.ravel()]
        logs = likelihood_of(self).log_likelihood(codewords, checked[frames.ravel()])
        return logs.reshape(words.shape)[()]

    def detect(self, received: ArrayLike, priors: ArrayLike | None = None) -> Floats:
        """Compute each bit's LLR by the BCJR algorithm, without any code.

        The LLRs are extrinsic: each rests on all outputs of its frame, and on the priors of the
        other bits. So they can go to a decoder, whose own extrinsic LLRs come back as `priors`.

        Args:
            received: Outputs, as `transmit` gives them.
            priors: The bits' LLRs beforehand, of shape (..., n) or (n,). An infinite one is a bit
                that is known, such as a pilot. By default all are 0.

        Returns:
            LLRs of shape (..., n), positive for 0. A bit that is certain gets a large finite one.

        Examples:
            >>> cp.ISI([1, 1], 1.0).detect([0.1, 0.1, 1.9]).round(1)
            array([-1.1,  2. ,  1.9])
        """
        require(self, Use.DETECTOR)
        frames, batch = frames_of(self, received)
        shape = (*batch, frames.n)
        given = checks.numeric("priors", np.zeros(frames.n) if priors is None else priors)
        if given.shape not in (shape, shape[-1:]):
            raise ValueError(f"priors must have shape {shape}, an LLR a bit, not {given.shape}")
        checks.refuse_where("priors", given, np.isnan(given), "NaN is no LLR")
        rows = np.broadcast_to(given.astype(float), shape).reshape(len(frames), frames.n)
        likelihood, llrs = likelihood_of(self), np.empty(rows.shape)
        for span in spans(len(frames), likelihood.detected_at_a_time(frames.n)):
            llrs[span] = likelihood.detector(frames.outputs[span]).extrinsic_llrs(rows[span])
        return llrs.reshape(shape)

    def memoryless(self) -> "Channel":
        """Make the channel that a decoder without memory would assume.

        Returns:
            A channel of one state with the long-run law of a single use. For interference and
            impulsive noise, that is a mixture of Gaussians.

        Examples:
            >>> round(cp.GilbertElliott(p_gb=0.01, p_bg=0.05, h_bad=0.9).memoryless().p, 5)
            0.15
        """
        return self if self.states == 1 else Restarted(self)

    def information_rate(
        self, *, samples: int = 1 << 20, seed: int = 0, source: MarkovSource | None = None
    ) -> InformationRate:
        """Compute the information rate, with uniform inputs or those of a source.

        For binary additive noise, uniform inputs reach the capacity. The rate describes the long
        run, whatever the start. It is exact for independent inputs to discrete and real Gaussian
        channels without memory. With uniform inputs it is also exact for `AWGN`, for pure erasures,
        and for noise that renews itself at each error, as Gilbert's and Fritchman's do. Otherwise
        it is simulated.

        Args:
            samples: The channel uses to simulate.
            seed: Of that simulation.
            source: The law of the inputs. A constellation is scaled to unit mean energy under it.

        Returns:
            Bits for each use, and their standard error.

        Examples:
            >>> channel = cp.GilbertElliott(p_gb=0.01, p_bg=0.05, h_bad=0.9)
            >>> round(channel.information_rate().value, 5)
            0.81706
        """
        length = checks.integer("samples", samples, _RATE_ROWS, 1 << 28) // _RATE_ROWS
        rng = np.random.default_rng(checks.integer("seed", seed, 0, checks.MAX_SEED))
        shares = None
        if source is not None:
            source = source_of_uses(self, source)
            shares = symbol_shares(source)
            warn_of_mean(traits_of(self).modulation, source)
        channel = at_unit_energy(self, shares)
        is_plain = source is None or source.states == self.states == 1
        exact = channel._exact_rate(shares) if is_plain and not self._has_own_outputs else None
        if exact is not None:
            return InformationRate(min(max(exact, 0.0), float(self._bits)), 0.0)
        rates = [channel._simulated_rate(length, source, rng) for _ in range(_RATE_ROWS)]
        # If nothing ever happened in these rows, their spread is 0 but the rate is not exact.
        spread = max(float(np.std(rates, ddof=1)) / math.sqrt(_RATE_ROWS), 1 / samples)
        return InformationRate(float(np.clip(np.mean(rates), 0, self._bits)), spread)

    def save(self, path: FilePath) -> None:
        """Write a channel file. Only the built-in models can be saved.

        Args:
            path: The JSON file. It is replaced only once the new one is whole.

        Examples:
            >>> cp.BSC(0.1).save("link.json")
        """
        require(self, Use.SAVE)
        format_of("channel").write(self, path)

    @staticmethod
    def load(path: FilePath) -> "Channel":
        """Read a channel file of this or any earlier release.

        Args:
            path: A file from `save` or `convpolar fit`.

        Returns:
            The channel.

        Examples:
            >>> cp.BSC(0.1).save("link.json")
            >>> cp.Channel.load("link.json")
            BSC(p=0.1)
        """
        channel: Channel = format_of("channel").read(path)
        return channel

    def _traits(self) -> Traits:
        return Traits(can_transmit=type(self).sample is not Channel.sample)

    def _arguments(self) -> dict[str, Any]:
        return dict(self._checked_arguments)

    @property
    def _bits(self) -> int:
        bits = self.bits_per_use
        is_sound = type(bits) is int and 0 < bits <= MOST_BITS_PER_USE
        return bits if is_sound else checks.integer("bits_per_use", bits, 1, MOST_BITS_PER_USE)

    def _uses(self, n: int) -> int:
        return uses_of(n, self._bits)

    def _simulated_rate(
        self, uses: int, source: MarkovSource | None, rng: np.random.Generator
    ) -> float:
        likelihood, n = likelihood_of(self), (_RATE_WARM_UP + uses) * self._bits
        if source:
            likelihood = ShapedLikelihood(likelihood, source)
        sent = source.sample(1, n, rng) if source else rng.integers(0, 2, (1, n), np.uint8)
        received, _ = frames_of(self, self.transmit(sent, rng), n)
        # Leaving out the warm-up removes what the start distribution adds to a finite row.
        first = sent[:, : _RATE_WARM_UP * self._bits]
        whole, early = (
            likelihood.log_likelihood(inputs, frames) - likelihood.log_evidence(frames)
            for inputs, frames in ((sent, received), (first, self._head(first, received, rng)))
        )
        return float(whole[0] - early[0]) / (uses * math.log(2))

    def _head(self, sent: Bits, received: Frames, rng: np.random.Generator) -> Frames:
        """The outputs of `sent`, with which the frames of `received` begin."""
        return Frames(received.outputs[:, : self._uses(sent.shape[1])], sent.shape[1])

    def _rows(self, received: ArrayLike, n: int | None) -> tuple[Array, tuple[int, ...]]:
        """The outputs (frames, uses, ...) of frames of `n` bits, and their leading shape."""
        given = self._checked(received, uses := n and self._uses(n))
        if self._traits().outputs != "unknown":
            return checks.rows(given), given.shape[:-1]
        axis = subclasses.axis_of_uses(given, uses, likelihood_of(self).log_matrices)
        batch = given.shape[:axis]
        return np.ascontiguousarray(given.reshape(math.prod(batch), *given.shape[axis:])), batch

    def _checked(self, received: ArrayLike, length: int | None = None) -> Array:
        return without_nan(checks.rectangular("received", received))

    def _likelihood(self) -> Likelihood | None:
        """This and the next two are a built-in model's shortcuts."""
        return None

    def _trellis(self) -> Trellis | None:
        return None

    def _exact_rate(self, shares: Floats | None) -> float | None:
        """For uniform inputs or, with one state, for independent ones in these `shares`."""
        return None

    def _at_unit_energy(self, shares: Floats | None) -> "Channel":
        return self

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in self._arguments().items())
        shown = arguments if len(arguments) <= 200 else f"<{self.states} states>"
        gain = self._traits().gain
        return f"{type(self).__name__}({shown})" + f" at a gain of {gain}" * (gain != 1)


class Restarted(Channel):
    """`channel` with its state drawn from its start distribution before every use."""

    def __init__(self, channel: Channel) -> None:
        super().__init__()
        self.channel, self.bits_per_use = channel, channel.bits_per_use

    def sample(self, sent: Bits, rng: np.random.Generator) -> Array:
        each = np.asarray(self.channel.sample(sent.reshape(-1, self._bits), rng))
        return each.reshape(len(sent), self._uses(sent.shape[1]), *each.shape[2:])

    def log_matrices(self, received: Array) -> Floats:
        logs = likelihood_of(self.channel).log_matrices(received)
        by_state = np.logaddexp.reduce(logs, axis=-1)
        with np.errstate(divide="ignore"):
            logs = np.logaddexp.reduce(by_state + np.log(self.channel.start), axis=-1)
        return np.asarray(logs[..., None, None])

    def _checked(self, received: ArrayLike, length: int | None = None) -> Array:
        return self.channel._checked(received, length)

    def _traits(self) -> Traits:
        inner = traits_of(self.channel)
        kinds = frozenset({Kind.OWN_CLASS, Kind.OWN_OUTPUTS})
        return Traits(kinds=kinds, can_transmit=inner.can_transmit, is_complex=inner.is_complex)

    def __repr__(self) -> str:
        return f"{self.channel!r}.memoryless()"


def traits_of(channel: Channel) -> Traits:
    traits = channel._traits()
    kinds = set(traits.kinds)
    if channel.states > 1 and channel._bits == 1:
        kinds.add(Kind.BINARY_MEMORY)
    if channel._bits > 1:
        kinds.add(Kind.SYMBOLS)
    if not subclasses.is_built_in(type(channel)):
        kinds.add(Kind.OWN_CLASS)
    if channel._has_own_outputs:
        kinds.add(Kind.OWN_OUTPUTS)
    if channel._has_own_matrices:  # Only the kind of its outputs is still its parent's.
        traits = traits._replace(law=None, taps=None, awgn_sigma=None, is_centred=False)
    return traits._replace(kinds=frozenset(kinds), bits=channel._bits)


def supports(channel: Channel, use: Use) -> bool:
    return not any(use in REFUSALS[kind] for kind in traits_of(channel).kinds)


def require(channel: Channel, use: Use) -> None:
    check_use(traits_of(channel).kinds, use, channel)


def likelihood_of(channel: Channel) -> Likelihood:
    built_in = channel._likelihood()
    if built_in and not channel._has_own_matrices:
        return built_in
    return subclasses.OwnLikelihood(
        type(channel).__name__, channel.log_matrices, channel.start, channel._bits, built_in
    )


def trellis_of(channel: Channel) -> Trellis | None:
    """The form that can be tilted, if there is one."""
    return None if channel._has_own_outputs else channel._trellis()


def at_unit_energy(channel: Channel, shares: Floats | None = None) -> Channel:
    """Where its inputs have these `shares`, or else equal ones. Mostly that is `channel` itself."""
    return channel._at_unit_energy(shares)


def source_of_uses(channel: Channel, source: MarkovSource) -> MarkovSource:
    """The checked `source`, with one symbol for each use."""
    checks.instance("source", source, MarkovSource)
    require(channel, Use.SHAPING)
    return in_symbols(source, channel._bits)


def arguments_of(channel: Channel) -> dict[str, Any]:
    """Those of a built-in model's constructor."""
    return channel._arguments()


def declared_parameters(channel: Channel) -> Mapping[str, float]:
    return channel._declared


def argument(name: str) -> Any:
    """A read-only attribute of a built-in model, which is this one of its arguments."""
    return property(lambda channel: channel._checked_arguments[name])


def frames_of(
    channel: Channel, received: ArrayLike, n: int | None = None
) -> tuple[Frames, tuple[int, ...]]:
    """`received`, checked and as the kernels take it; and its leading shape."""
    outputs, batch = channel._rows(received, n)
    return Frames(outputs, outputs.shape[1] * channel._bits), batch


def middle_frames(channel: Channel, received: Array, n: int) -> Frames:
    """Frames of `n` bits, of rows that may hold their neighbours on either side."""
    traits = traits_of(channel)
    frames, _ = frames_of(channel, received, None if traits.shows_its_length else n)
    first = (frames.n - n) // traits.bits // 2
    if not first:
        return frames
    return Frames(checks.rows(frames.outputs[:, first : first + traits.uses(n)]), n)


def drawn_frames(
    model: Channel, sent: Bits, rng: np.random.Generator, source: Channel | None = None
) -> Frames:
    """What arrives over `model`, or over `source`, of frames that are within a stream."""
    traits = traits_of(model)
    n = sent.shape[1]
    if traits.equaliser:
        sent = within_a_stream(sent, traits.equaliser.reach * traits.bits, rng)
    return middle_frames(model, (source or model).transmit(sent, rng), n)
