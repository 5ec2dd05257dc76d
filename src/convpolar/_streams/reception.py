"""One input of samples, with all that it takes to decode it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np

from convpolar._base.threads import worker_count
from convpolar._channels.channel import traits_of
from convpolar._formats.feed import Feed
from convpolar._streams.advice import advice
from convpolar._streams.receiver import Receiver
from convpolar._streams.recovery import Recovery
from convpolar._streams.setting_up import Request, model_for, source_for


class Reception:
    """It goes on with the receiver of the one `before`, if their models are the same."""

    def __init__(self, feed: Feed, request: Request, before: "Reception | None" = None) -> None:
        self._feed, self._request = feed, request
        self.given, self.reader = request.opened(feed, request.channel)
        is_own, learn = request.given_channel is None, self.given.learn
        self._model = model_for(request.channel, is_own, request.code, self.reader, self.given)
        soft = traits_of(self._model).outputs != "symbols"
        self.receiver: Receiver
        if before and before._model is self._model:  # noqa: SLF001
            self.receiver = before.receiver
        else:
            rescales = soft and self._model is not request.given_channel
            workers = worker_count(request.workers)
            self.receiver = Receiver(request.decoder(self._model), workers, learn, rescales)
        # A waveform learns its own offset, but that of a complex signal is in the way of its phase.
        centres = learn and soft
        if centres and self.receiver.learns_filter:
            centres = np.iscomplexobj(self.reader.peek(1))
        decoder = self.receiver.decoder
        self.source = source_for(self.reader, decoder, self.given, request.raw, centres)

    def new_recovery(self) -> Recovery:
        raw, packets = self._request.raw, self._request.packets
        return Recovery(format=self.given.format, channel=self._model, raw=raw, packets=packets)

    def report_to(self, recovery: Recovery) -> None:
        self.source.on_gather = partial(self._request.on_progress, recovery)

    def advice(self, has_nothing: bool = False) -> str | None:
        request = self._request
        heads = self._feed.head, self.source.head
        return advice(*heads, request.code, self._model, request.form, self.given, has_nothing)

    @contextmanager
    def advising(self, has_nothing: Callable[[], bool]) -> Iterator[None]:
        """An error that comes before any result may be that of a wrong option."""
        try:
            yield
        except ValueError as error:
            better = self.advice() if has_nothing() else None
            raise ValueError(f"{error}. {better}" if better else error) from None

    def conclude(self, recovery: Recovery) -> None:
        recovery.channel = self.receiver.final_channel()
        front_end = self.source.front_end
        recovery.offset = front_end.centring.offset
        recovery.clock_ppm = front_end.clock_ppm
        recovery.carrier_offset = front_end.carrier_offset
        recovery.mirrored |= self.source.is_mirrored
