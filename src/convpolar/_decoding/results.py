"""What a decoder returns."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from convpolar._base import checks
from convpolar._base.arrays import Bits, Flags, Floats, Frames
from convpolar._base.capabilities import Kind
from convpolar._base.threads import ordered_map, spans, worker_count
from convpolar._decoding.soft_output import Soft
from convpolar._decoding.stages import Stages

FRAMES_A_TASK = 64  # Or paths: enough to fill the widest lanes.


class Origin(NamedTuple):
    """What the soft outputs of a `Decoded` are computed from, when they are first read."""

    stages: Stages
    frames: Frames
    workers: int | None

    def for_each_span(self, fill: Callable[[slice], None], step: int) -> None:
        list(ordered_map(fill, spans(len(self.frames), step), worker_count(self.workers)))


class _Fields(NamedTuple):
    messages: Bits
    ok: Flags
    log_likelihood: Floats


class Decoded(_Fields):
    """What `Decoder.decode_detailed` returns. It unpacks to `messages, ok, log_likelihood`.

    A copy or a pickle keeps the soft outputs. With a channel of your own class, making one computes
    them.

    Attributes:
        messages: The payload bits, of shape (..., k).
        ok: For each frame, whether its CRC held, the model allows its word, and the decoder did not
            have to guess between messages that fit equally. Without a CRC a wrong frame is often
            `ok`, except on erasures.
        log_likelihood: For each frame, the natural log of W(received | its decoded word).

    Examples:
        >>> decoder = cp.Decoder(cp.Code(4, [2, 3], family="polar"), cp.AWGN(1.0), list_size=4)
        >>> decoded = decoder.decode_detailed([0.9, 0.1, -0.2, -0.3])
        >>> decoded.messages, round(float(decoded.confidence), 2), decoded.llrs.round(2)
        (array([1, 1], dtype=uint8), 0.64, array([-0.74, -1.  ]))
    """

    _origin: Origin

    def __getstate__(self) -> dict[str, Any]:
        """A user's channel may not survive pickling, so its soft outputs are computed instead."""
        origin = vars(self).get("_origin")
        if origin and Kind.OWN_CLASS in origin.stages.traits.kinds:
            return {"confidence": self.confidence, "llrs": self.llrs}
        return vars(self)

    @cached_property
    def confidence(self) -> Floats:
        """For each frame, the probability under the model that its message is right.

        Like `llrs`, it is computed on first use by decoding again in exact arithmetic, with the
        decoder's lists in turn while over 0.1% of the probability is dropped. That takes several
        times as long as decoding. The CRC is taken for a random one, which a short one is not: with
        4 bits, the probability of an error can be 5 times too small.
        """
        stages, frames, _ = self._origin
        if stages.steps[-1].list_size > 1:
            return self._soft.confidence.reshape(self.ok.shape)
        messages, found = checks.rows(self.messages), np.empty(len(frames))

        def fill(span: slice) -> None:
            found[span] = stages.confidence.probabilities(frames[span], messages[span])

        self._origin.for_each_span(fill, stages.chunk_frames)
        return found.reshape(self.ok.shape)

    @cached_property
    def llrs(self) -> Floats:
        """log(P(0) / P(1)) of each message bit, of shape (..., k), for an outer code.

        They are exact if the list holds every path. Otherwise each dropped path counts with its
        probability, halved for each frozen input and CRC bit still ahead of it, so no LLR is
        infinite. Its later message bits count as unknown or, in a systematic code, by their own
        channel outputs. A read has none, so its systematic LLRs are too cautious. In a doubtful
        frame the signs may differ from `messages`.
        """
        return self._soft.llrs.reshape(self.messages.shape)

    @cached_property
    def _soft(self) -> Soft:
        stages, frames, _ = self._origin
        messages = checks.rows(self.messages)
        found = Soft.empty(*messages.shape)
        output = stages.soft_output

        def fill(span: slice) -> None:
            output.fill(frames[span], messages[span], Soft(*(one[span] for one in found)))

        self._origin.for_each_span(fill, FRAMES_A_TASK)
        return found


class Reconciled(NamedTuple):
    """What `Decoder.reconcile` returns.

    Attributes:
        bits: The words that have the given syndromes, of shape (..., n).
        ok: For each, whether it can be trusted, as in `Decoded`.

    Examples:
        >>> code, key = cp.Code(4, [3], family="polar"), [1, 1, 0, 1]
        >>> bits, ok = cp.Decoder(code, cp.BEC(0.5)).reconcile([2, 1, 2, 2], code.syndrome(key))
        >>> bits, bool(ok)
        (array([1, 1, 0, 1], dtype=uint8), True)
    """

    bits: Bits
    ok: Flags


class Listed(NamedTuple):
    """What `Decoder.candidates` returns: the paths of a list, with the likeliest first.

    Attributes:
        messages: Their payload bits, of shape (..., paths, k). Paths that fail the CRC may repeat a
            message, since they also decide the CRC's bits.
        log_likelihood: The natural log of W(received | each path's word), of shape (..., paths).
        crc_ok: Whether each passes the CRC, of shape (..., paths).

    Examples:
        >>> decoder = cp.Decoder(cp.Code(4, [2, 3], family="polar"), cp.AWGN(1.0), list_size=2)
        >>> decoder.candidates([0.9, 0.1, -0.2, -0.3]).log_likelihood.round(2)
        array([-4.65, -5.65])
    """

    messages: Bits
    log_likelihood: Floats
    crc_ok: Flags
