"""The decoder."""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from convpolar._base import checks
from convpolar._base.arrays import Bits, Flags, Floats, Frames
from convpolar._base.threads import ordered_map, spans, worker_count
from convpolar._base.warning import warn
from convpolar._channels.channel import Channel, frames_of
from convpolar._codes.code import Code, cosets_of
from convpolar._decoding.engines import MAX_LIST_SIZE
from convpolar._decoding.escalation import checked_max_states
from convpolar._decoding.planned import planned_options
from convpolar._decoding.received import misfit, unpacked
from convpolar._decoding.results import FRAMES_A_TASK, Decoded, Listed, Origin, Reconciled
from convpolar._decoding.stages import Stages
from convpolar._engine.lone import Lone

_TASK_WORK = 1 << 28
"""Nominal multiply-adds that are worth handing to a thread: some milliseconds."""
_MOST_TASKS_JOINED = 4
"""Where that leaves enough for every worker: each hand-over has its cost."""
_FEW_FRAMES = 2
"""So few frames are quicker one by one than in mostly empty lanes."""
_ALONE: tuple[int, ...] = ()  # The leading shape of a single frame.


class _Unchosen(int):
    """A default that can be told from the same number given on purpose."""


_UNCHOSEN_LIST: int = _Unchosen(1)


class Decoder:
    """A successive cancellation (SC) or list (SCL) decoder that uses a channel's memory.

    With a list, the likeliest path that passes the CRC wins. Without a CRC, or if none passes, the
    likeliest path does. Threads may share a decoder. The first use of each kind of decoder compiles
    it, which takes some seconds.

    Args:
        code: The code.
        channel: The model of the channel that the decoder assumes. For a shaped code of PAM4 or
            QAM, give `code.at_unit_energy(channel)`.
        list_size: The paths to keep, up to 16,384. 1 is SC. For a plan's code, see `planned`.
        adaptive: With a CRC, whether to run SC first, and lists of 4, 16, 64 and so on up to
            `list_size` only on the frames that need them.
        workers: Threads for large batches, by default one for each core. The result does not depend
            on them.
        arithmetic: "exact" sums probabilities in float32. "min-sum" works on saturating bytes,
            which is faster on large batches and loses more frames. "mixed" runs min-sum SC first,
            and decodes exactly where the CRC fails. "mixed-lists" also has lists of more than 64 in
            min-sum. The last two need a CRC.
        max_states: None or "all" follows all states of the channel, and is exact. A number keeps so
            many at each use of each frame: the likeliest, of which the last also stands for the
            others. For a read it narrows the range of the drift. "adaptive" needs a CRC: it begins
            with few states, and gives frames that fail more, up to all. In the mixed arithmetics,
            its stages with fewer than all are in min-sum.
        agc: Whether to scale each frame of soft samples by its own level, as the exported C can, so
            that their gain need not be the model's. Likelihoods are then those of the scaled
            samples. With PAM4, QAM or a waveform, a frame that fails its CRC is tried again
            at nearby gains.

    Examples:
        >>> channel = cp.GilbertElliott(p_gb=0.01, p_bg=0.1, h_bad=0.9)
        >>> code = cp.design(channel, n=64, k=8, method="first-error", crc="crc8")
        >>> received = code.encode([1, 0, 1, 1, 0, 0, 1, 0])
        >>> received[20:35] ^= 1  # A burst.
        >>> cp.Decoder(code, channel, list_size=4).decode(received)
        array([1, 0, 1, 1, 0, 0, 1, 0], dtype=uint8)
    """

    code: Code = checks.read_only("_code")
    channel: Channel = checks.read_only("_channel")
    adaptive: bool = checks.read_only("_stages.adaptive")
    arithmetic: str = checks.read_only("_arithmetic")
    max_states: int | str | None = checks.read_only("_max_states")
    agc: bool = checks.read_only("_wants_agc")

    def __init__(
        self,
        code: Code,
        channel: Channel,
        list_size: int = _UNCHOSEN_LIST,
        adaptive: bool = True,
        *,
        workers: int | None = None,
        arithmetic: str = "exact",
        max_states: int | str | None = None,
        agc: bool = False,
    ) -> None:
        is_unchosen = list_size is _UNCHOSEN_LIST
        list_size = checks.integer("list_size", list_size, 1, MAX_LIST_SIZE)
        self._max_states = checked_max_states(max_states)
        self._wants_agc = checks.flag("agc", agc)
        stages = Stages(code, channel, list_size, adaptive, arithmetic, self._max_states, agc)
        self._stages = stages
        if is_unchosen and channel is code.channel and code.settings.get("list_size", 1) != 1:
            warn(
                f"this code was planned for a list of {code.settings['list_size']}, and by default "
                "a Decoder has none; take Decoder.planned(code), or give list_size=1"
            )
        self._arithmetic, self._given_workers = arithmetic, workers
        self._code, self._channel, self._workers = code, channel, worker_count(workers)
        work, chunk = stages.frame_work, stages.chunk_frames
        self._task_frames = max(_TASK_WORK // (work * chunk), 1) * chunk
        self._quick_frames = _TASK_WORK // (max(work, stages.last_tree_work) * list_size)
        self._compiled, self._k, self._lones = False, code.k, threading.local()
        self._sc_suffices = not stages.steps[1:] and stages.code.payload_is_first

    @staticmethod
    def planned(code: Code, *, workers: int | None = None) -> "Decoder":
        """Make the decoder that a plan measured, with its model, list, arithmetic and AGC.

        Args:
            code: One from `plan`, or from its file.
            workers: As for `Decoder`.

        Returns:
            The decoder.

        Examples:
            >>> cp.plan(cp.BSC(0.05), n=32, k=12, list_size=2).code.save("planned.json")
            >>> cp.Decoder.planned(cp.Code.load("planned.json")).list_size
            2
        """
        return Decoder(code, workers=workers, **planned_options(code))

    @property
    def list_size(self) -> int:
        return self._stages.steps[-1].list_size

    def decode(self, received: ArrayLike) -> Bits:
        """Decode frames. `decode_detailed` also says which of them to trust.

        For one frame a call, pass a NumPy array of `uint8` symbols or, for a polar code in min-sum,
        of `int8` LLRs: those take a shorter way through the checks.

        Args:
            received: Channel outputs, in the form that the channel's `transmit` gives. For most
                channels the shape is (..., n / bits_per_use). Hard bits may also be `bytes`, with
                the first bit in the highest place, or a list of such packets.

        Returns:
            The messages, of shape (..., k). `np.packbits` makes bytes of them.

        Examples:
            >>> code = cp.Code(8, [3, 5, 6, 7], family="polar")
            >>> cp.Decoder(code, cp.BEC(0.3)).decode([1, 2, 1, 0, 2, 1, 0, 2])  # 2 is an erasure.
            array([1, 0, 1, 1], dtype=uint8)
        """
        if lone := self._run_alone(received):
            if self._sc_suffices:
                return lone.inputs[: self._k].astype(np.uint8)
            words = self._stages.decode(self._as_frames(received), True, lone).words
            return self._stages.code.payloads(words).reshape(-1)
        frames, batch = checked_frames(self, received)
        messages = np.empty((len(frames), self._code.k), np.uint8)
        few = len(frames) <= _FEW_FRAMES

        def fill(span: slice) -> None:
            self._stages.fill_messages(frames[span], messages[span], few)

        self._for_each_span(len(frames), fill)
        return messages.reshape(*batch, self._code.k)

    def decode_detailed(self, received: ArrayLike) -> Decoded:
        """Decode frames, and judge each.

        Args:
            received: As for `decode`.

        Returns:
            The messages of `decode`, with a verdict, a likelihood and soft outputs.

        Examples:
            >>> decoder = cp.Decoder(cp.Code(8, [3, 5, 6, 7], family="polar"), cp.BEC(0.3))
            >>> decoder.decode_detailed([[1, 2, 1, 0, 2, 1, 0, 2], [2, 2, 2, 2, 2, 1, 0, 2]]).ok
            array([ True, False])
        """
        if lone := self._run_alone(received):
            frames, batch = self._as_frames(received), _ALONE
            messages, ok, logs = self._judged(frames, True, lone)
        else:
            frames, batch = checked_frames(self, received)
            frames = frames[np.arange(count := len(frames))]  # The caller may reuse its array.
            messages, logs = np.empty((count, self._k), np.uint8), np.empty(count)
            ok, few = np.empty(count, np.bool_), count <= _FEW_FRAMES

            def fill(span: slice) -> None:
                messages[span], ok[span], logs[span] = self._judged(frames[span], few)

            self._for_each_span(count, fill)
        decoded = Decoded(messages.reshape(*batch, self._k), ok.reshape(batch), logs.reshape(batch))
        decoded._origin = Origin(self._stages, frames, self._given_workers)  # noqa: SLF001
        return decoded

    def reconcile(self, received: ArrayLike, syndrome: ArrayLike) -> Reconciled:
        """Recover any words, codewords or not, from noisy copies and their syndromes.

        Args:
            received: As for `decode`: the channel's outputs for the words.
            syndrome: `Code.syndrome` of the words, of shape (..., n - k).

        Returns:
            The words, and whether each can be trusted.

        Examples:
            >>> code, key = cp.Code(8, [3, 5, 6, 7], family="polar"), [1, 1, 1, 0, 0, 0, 0, 0]
            >>> decoder = cp.Decoder(code, cp.BSC(0.1))
            >>> decoder.reconcile([1, 1, 1, 0, 0, 1, 0, 0], code.syndrome(key)).bits
            array([1, 1, 1, 0, 0, 0, 0, 0], dtype=uint8)
        """
        code, (frames, batch) = self._code, checked_frames(self, received)
        given = checks.bits("syndrome", syndrome, code.n - code.k)
        if given.shape[:-1] != batch:
            wanted = (*batch, code.n - code.k)
            raise ValueError(f"syndrome must have shape {wanted}, a row a frame, not {given.shape}")
        scrambler = cosets_of(code).representatives(checks.rows(given))
        messages, ok = decode_frames(self, frames.behind(scrambler), strict=True)
        bits = code.encode(messages) ^ scrambler
        return Reconciled(bits.reshape(*batch, code.n), ok.reshape(batch))

    def candidates(self, received: ArrayLike) -> Listed:
        """Decode frames with the full list, and return all its paths, for a check of your own.

        Args:
            received: As for `decode`.

        Returns:
            For each frame, `list_size` paths, or all that the code has if those are fewer.

        Examples:
            >>> decoder = cp.Decoder(cp.Code(4, [2, 3], family="polar"), cp.AWGN(1.0), list_size=2)
            >>> decoder.candidates([0.9, 0.1, -0.2, -0.3]).messages
            array([[1, 1],
                   [0, 0]], dtype=uint8)
        """
        frames, batch = checked_frames(self, received)
        shape = len(frames), self._stages.code.paths_in(self.list_size)
        messages, logs = np.empty((*shape, self._k), np.uint8), np.empty(shape)
        passed = np.empty(shape, np.bool_)

        def fill(span: slice) -> None:
            messages[span], logs[span], passed[span] = self._stages.ranked(frames[span], shape[1])

        self._for_each_span(len(frames), fill, max(FRAMES_A_TASK // shape[1], 1))
        each = *batch, shape[1]
        return Listed(messages.reshape(*each, self._k), logs.reshape(each), passed.reshape(each))

    def _judged(
        self, frames: Frames, few: bool, done: Lone | None = None
    ) -> tuple[Bits, Flags, Floats]:
        stages = self._stages
        words, tied, _ = stages.decode(frames, few, done)
        messages = stages.code.payloads(words)
        logs = stages.likelihood.log_likelihood(stages.code.decoded_codewords(words), frames)
        return messages, stages.verdicts.ok(words, tied, frames, logs), logs

    def _run_alone(self, received: Any) -> Lone | None:
        """The first stage, if this is one frame that needs neither the usual checks nor threads."""
        if type(received) is not np.ndarray or not self._compiled:
            return None
        kept: dict[Any, Lone | None] = self._lones.__dict__
        form = received.dtype, received.shape
        if form not in kept:
            if form[1] != (self._code.n,) or not self._quick_frames:
                return None
            kept[form] = self._stages.lone(received)
        if (lone := kept[form]) is None or not lone.load(received):
            return None
        lone.run()
        return lone

    @staticmethod
    def _as_frames(received: Any) -> Frames:
        return Frames(received[None].copy(), len(received))

    def _for_each_span(self, frames: int, fill: Callable[[slice], None], step: int = 0) -> None:
        if self._compiled and frames <= (step or self._quick_frames):
            fill(slice(frames))
            return
        tasks = min(max(frames // (self._task_frames * self._workers**2), 1), _MOST_TASKS_JOINED)
        for _ in ordered_map(fill, spans(frames, step or tasks * self._task_frames), self._workers):
            self._compiled = True

    def __reduce__(self) -> tuple[Any, ...]:
        again = partial(
            Decoder,
            workers=self._given_workers,
            arithmetic=self._arithmetic,
            max_states=self._max_states,
            agc=self.agc,
        )
        return again, (self._code, self._channel, self.list_size, self.adaptive)

    def __repr__(self) -> str:
        options = f"list_size={self.list_size}, adaptive={self.adaptive}"
        options += f", arithmetic={self._arithmetic!r}" * (self._arithmetic != "exact")
        if self._max_states:
            options += f", max_states={self._max_states!r}"
        options += ", agc=True" * self.agc
        return f"Decoder({self._code!r}, {self._channel!r}, {options})"


def stages_of(decoder: Decoder) -> Stages:
    return decoder._stages  # noqa: SLF001


def decoder_like(decoder: Decoder, **changes: Any) -> Decoder:
    """With the `changes` to its arguments. Unless they say otherwise, its list is adaptive."""
    kept = ("code", "channel", "list_size", "arithmetic", "max_states", "agc")
    return Decoder(**{name: getattr(decoder, name) for name in kept} | changes)


def checked_frames(decoder: Decoder, received: ArrayLike) -> tuple[Frames, tuple[int, ...]]:
    """As `frames_of`. It warns of values that hardly suit the channel."""
    channel, n = decoder.channel, decoder.code.n
    frames, batch = frames_of(channel, unpacked(channel, stages_of(decoder).traits, received, n), n)
    frames = levelled(decoder, frames)
    warn_of_misfit(decoder, frames)
    return frames, batch


def levelled(decoder: Decoder, frames: Frames) -> Frames:
    """Behind its AGC, if it has one."""
    agc = stages_of(decoder).agc
    return agc(frames) if agc else frames


def warn_of_misfit(decoder: Decoder, frames: Frames) -> None:
    likelihood = stages_of(decoder).likelihood
    if text := misfit(decoder.code, decoder.channel, likelihood, decoder.arithmetic, frames):
        warn(text)


def decode_frames(
    decoder: Decoder, frames: Frames, strict: bool = False, step: int = 0
) -> tuple[Bits, Flags]:
    """The messages, and which pass the CRC or, if `strict`, are `ok`. A task has `step` frames."""
    stages, verdicts = stages_of(decoder), stages_of(decoder).verdicts
    messages = np.empty((len(frames), decoder.code.k), np.uint8)
    passed = np.empty(len(frames), np.bool_)

    def fill(span: slice) -> None:
        words, tied, _ = stages.decode(part := frames[span])
        messages[span] = stages.code.payloads(words)
        passed[span] = verdicts.ok(words, tied, part) if strict else verdicts.crc_holds(words)

    decoder._for_each_span(len(frames), fill, step)  # noqa: SLF001
    return messages, passed
