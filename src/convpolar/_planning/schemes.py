"""A scheme is a model, a design, a CRC and a list. Its design serves every k."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from convpolar._base.arrays import Floats, Indices
from convpolar._channels.channel import Channel
from convpolar._channels.measurement import ErrorTrace
from convpolar._codes import crc as crcs
from convpolar._codes.code import with_design
from convpolar._codes.rate_matching import RateMatching
from convpolar._decoding.decoder import Decoder
from convpolar._decoding.posteriors import rate_one_code
from convpolar._design.bit_channels import (
    DesignOptions,
    as_keys,
    best_code,
    measured_probabilities,
    ranking,
)
from convpolar._design.genie import default_frames
from convpolar._design.rare import extrapolated_probabilities, tilted_probabilities
from convpolar._planning.links import Link
from convpolar._planning.trials import Trials

_FEWEST_FRAMES = 512
_VIEWS_OF_A_FRAME = 4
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
    """How many deviations harsher than the channel's the frames are that it was made for."""


@dataclass(frozen=True)
class Scheme:
    design: Design
    crc: str | None
    list_size: int
    arithmetic: str = "exact"
    precoder: int | None = None

    def most_payload(self) -> int:
        return len(self.design.order) - crcs.width(self.crc)

    def decoder(self, k: int, order: Indices | None = None, workers: int | None = None) -> Decoder:
        design = self.design
        options = DesignOptions(design.family, crc=self.crc, precoder=self.precoder)
        code = best_code(
            design.order if order is None else order, RateMatching(len(design.order)), k, options
        )
        settings = {"method": "genie", "on_noise": design.on_noise, "list_size": self.list_size}
        settings |= {"harshness": design.tilt} if design.tilt else {}
        code = with_design(code, design.channel, settings)
        return Decoder(
            code, design.channel, self.list_size, workers=workers, arithmetic=self.arithmetic
        )


def designs_for(
    model: Channel, link: Link, n: int, count: int, family: str, trials: Trials
) -> Iterator[Design]:
    """On the measured errors, if there are any, and then on the model, for about `count` inputs."""
    matching = RateMatching(n)
    frames = default_frames(rate_one_code(matching, family), model) // (4 if link.measured else 1)
    options = DesignOptions(family, seed=trials.seed, frames=max(frames, _FEWEST_FRAMES))

    def ordered(probabilities: Floats) -> Indices:
        return ranking(as_keys(probabilities), matching, family)

    modelled = extrapolated_probabilities(
        model, matching, options, trials.executor, n if link.measured else count
    )
    halves = []
    for half in (one for one in link.choosing if isinstance(one, ErrorTrace)):
        own = options._replace(
            frames=min(_VIEWS_OF_A_FRAME * half.frames(n), max(frames, _FEWEST_FRAMES))
        )
        halves.append(
            measured_probabilities(model, matching, own, trials.executor, half.sequences, modelled)
        )
    if halves:
        both, crossed = ordered(halves[0] + halves[1]), [*map(ordered, halves[::-1])]
        yield Design(model, family, True, both, crossed, modelled)
    order = ordered(modelled)
    yield Design(model, family, False, order, [order] * len(link.choosing), modelled)


def tilted(design: Design, tilt: int, trials: Trials) -> Design | None:
    """A model's `design` again, for harsher or milder frames. None if it has no such form."""
    matching, options = (
        RateMatching(len(design.order)),
        DesignOptions(design.family, seed=trials.seed),
    )
    usual = design.modelled_probabilities
    probabilities = tilted_probabilities(
        design.channel, matching, options, trials.executor, tilt, usual
    )
    if probabilities is None:
        return None
    order = ranking(as_keys(probabilities), matching, design.family)
    return design._replace(order=order, trial_orders=[order], tilt=tilt)
