"""Plain statements of how far a plan's figure can be trusted."""

import math
from collections.abc import Iterator, Sequence

from convpolar._base.reports import plural
from convpolar._base.warning import option
from convpolar._channels.channel import Channel, traits_of
from convpolar._decoding.decoder import Decoder, stages_of
from convpolar._decoding.engines import MOST_NOISE_ACCEPTED
from convpolar._fitting.fitters import fitter_for
from convpolar._formats.results_file import BY_THE_REPLAY
from convpolar._planning.choosing import Choice
from convpolar._planning.comparison import Comparison
from convpolar._planning.payload import ModelCheck
from convpolar._planning.rivals import (
    AS_EXPORTED,
    INTERLEAVED,
    MARGIN_FER,
    STEP_DB,
    THIS_PLAN,
    Contest,
    Role,
)
from convpolar._planning.trials import FEWEST_JUDGED, Link
from convpolar._planning.verdict import CONFIRMING, Entry, recommended
from convpolar._shaping.source import MarkovSource
from convpolar._simulation.result import Result, part_of

_HOPELESS, _RATE_SAMPLES = 0.02, 1 << 17  # Above capacity, no FER is lower; and enough to tell.
_FEWEST_SPELLS = 3  # Lost frames, in independent ones. With fewer, the coverage falls below 90%.
_FEW_BY_ML, _MOST_BY_ML = 0.2, 0.8  # Of the lost frames.


def notes_on(
    contest: Contest,
    choice: Choice,
    comparison: Comparison,
    prediction: Result | None,
    target: float | None,
) -> tuple[str, ...]:
    link, scheme, k, result, trials = contest
    decoder, check = scheme.decoder(k), choice.check
    said = [
        _on_capacity(result, decoder.channel, decoder.code.source),
        choice.why_unshaped,
        on_baselines(comparison, bool(scheme.budget)),
        prediction and _on_prediction(result, prediction),
        target and check and _on_extrapolation(result, target, check),
        target and (not check or result.fer > target) and on_target(result, target),
        *_on_the_rate(result),
        *_on_margins(result, decoder.channel, comparison, bool(scheme.budget)),
        *_on_the_measurement(link, decoder, bool(comparison.margins)),
        *_on_false_accepts(result, decoder, scheme.crc),
        trials.hurried and _on_hurry(comparison.skipped),
    ]
    return tuple(note for note in said if isinstance(note, str))


def _on_prediction(result: Result, prediction: Result) -> str | None:
    for (worse, name), better in (((result, "link"), prediction), ((prediction, "model"), result)):
        if worse.interval[0] > better.interval[1]:
            ratio = worse.fer / (better.fer or better.interval[1])
            factor = f"{'over ' * (not better.fer)}{ratio:,.1f}"
            return (
                f"The model and the link disagree: the {name} loses {factor} times as many frames. "
                "Trust the replay."
            )
    return None


def on_target(result: Result, target: float) -> str | None:
    low, high = result.interval
    measured = f"frames that took no part in choosing give {result.fer:.3g}"
    if result.fer > target:
        chance = ", though that may be chance" * (low <= target)
        return f"The target of {target:g} is missed: {measured}{chance}. Take a smaller k."
    if high > target:
        return (
            f"The target of {target:g} is not proven: "
            f"{measured}, but the interval reaches above it."
        )
    return None


def _on_capacity(result: Result, model: Channel, source: MarkovSource | None) -> str | None:
    if result.fer < _HOPELESS:
        return None
    capacity = model.information_rate(samples=_RATE_SAMPLES, source=source)
    rate = result.parameters["rate"] * model.bits_per_use
    inputs = "its source" if source else "uniform inputs"
    if rate <= capacity.value + 2 * capacity.std_error:
        return None
    return (
        f"The rate of {rate:.3f} is above the capacity of the link's model for {inputs}, "
        f"{capacity.value:.3f} bits a use, so no longer code would be reliable either. Take a "
        "smaller k."
    )


def _on_the_measurement(link: Link, decoder: Decoder, has_margins: bool) -> Iterator[str | None]:
    if not link.measured:
        return
    whole, n = link.measured.whole, decoder.code.n
    packets = whole.sequences
    if drift := whole.drift():
        yield f"{drift.capitalize()}. The result is a mean over all of it."
    if packets.alignment and packets.alignment.courses:
        note = (
            "The samples went through `decode`'s own front end, which had no help from the sent "
            "bits."
        )
        if has_margins:
            note += " A margin's noise is added behind it, so what more noise costs it is left out."
        yield note
    if short := int((packets.lengths < n).sum()):
        yield (
            f"{short:,} of the {len(packets.ends):,} packets are shorter than n = {n}, and were "
            "left out. If errors cut them short, the link loses more frames than this."
        )
    yield fitter_for(whole).caveat(link.training, decoder.channel)


def _on_the_rate(result: Result) -> Iterator[str]:
    if result.caveat:
        yield f"Only the upper end of the interval can be trusted: {result.caveat}."
    if result.parameters["scramble"] == BY_THE_REPLAY:
        yield (
            "This code is not scrambled, but a replay measures it as if it were. If the link's "
            "noise depends on what is sent, it may lose far more frames than this."
        )
    worth = result.independent_frames or result.frames
    if worth <= result.frames / 2 and worth * result.fer < _FEWEST_SPELLS:
        yield (
            "The frames were lost in so few bad spells that even this interval may be too narrow. "
            "Measure for longer."
        )


def _on_hurry(skipped: Sequence[str]) -> str:
    note = "The time ran out, so fewer schemes and fewer frames were tried."
    if skipped:
        note += f" It left no time for the {', '.join(skipped)} rows, and one may be the best."
    return note


def _on_margins(
    result: Result, model: Channel, comparison: Comparison, has_budget: bool
) -> Iterator[str]:
    if not comparison.margins:
        return
    sigma = traits_of(model).steady_sigma
    yield (
        f"The margin is how far added white noise may raise the link's own, of deviation "
        f"{sigma:.3g}, before more than {MARGIN_FER:.0%} of the frames are lost. A weaker signal "
        f"may cost more than that, as it does behind a discriminator or a limiter. It is found in "
        f"steps of {STEP_DB} dB, on the {result.trace_frames:,} unseen frames with new noise each "
        f"time that one is used. Every receiver is fitted again at each step, so to get that "
        f"margin `decode` needs --learn."
    )
    if has_budget or AS_EXPORTED in comparison.own:
        yield "The C decoder keeps the model that it was exported with, and so has less margin."


def on_baselines(comparison: Comparison, within_ram: bool) -> str | None:
    name = recommended(comparison)
    if not name:
        fewest = min(row.loss.frames for row in comparison.rows.values())
        return (
            f"With only {plural(fewest, 'frame')}, too few were measured to tell this plan from "
            f"its baselines, so none is recommended. That takes {FEWEST_JUDGED} or more."
        )
    if name == THIS_PLAN:
        return _on_equals(comparison)
    ours, rival = Entry.of(comparison, THIS_PLAN), Entry.of(comparison, name)
    said = _side_by_side(rival, ours)
    if rival.role is Role.ACROSS_PACKETS:
        return (
            f"{said} If the trace marks lost packets, we recommend Reed-Solomon: any k packets "
            "suffice, and no code does better but by luck. Only for lost bits do the other rows "
            "apply."
        )
    if rival.lead_over(ours):
        said += " That baseline has the larger margin, and we recommend it."
    else:
        chance = ", though the intervals overlap" if rival.loss.overlaps(ours.loss) else ""
        said += f" So that baseline wins{chance}, and we recommend it."
    if rival.loss.undetected == rival.loss.lost > 0:
        said += " It noticed none of its losses, and a CRC for that would cost it some payload."
    if rival.role is Role.OTHER_FORM:
        said += f" To get it, plan again with {option('interleave', name == INTERLEAVED)}"
        has_detector = "BCJR" in comparison.baselines[name].decoding
        said += ", and without a budget for a device." if within_ram and has_detector else "."
    return said


def _on_equals(comparison: Comparison) -> str | None:
    """If a block code loses just as many frames, the most that can be said for the plan."""
    ours = Entry.of(comparison, THIS_PLAN)
    rivals = [Entry.of(comparison, name) for name in comparison.baselines]
    simpler = [one for one in rivals if one.role is Role.BLOCK_CODE]
    equal = [one for one in simpler if one.loss.has_counts_of(ours.loss)]
    if not equal:
        return None
    said = _side_by_side(equal[-1], ours)
    if all((ours.lead_over(one) or 0) > 0 for one in equal):
        return f"{said} So only its margin is a reason to prefer this plan."
    return f"{said} That is no reason to prefer this plan to the simpler code."


def _side_by_side(rival: Entry, ours: Entry) -> str:
    counts = f"{rival.loss.counts_text()} frames, and this plan {ours.loss.counts_text()}"
    return f"{rival.name}, {rival.code}, loses {counts}."


def _on_extrapolation(result: Result, target: float, check: ModelCheck) -> str:
    replayed, modelled = check.replayed, check.modelled
    lower = ", by which the plan aims lower. It may well grow further out" * (check.factor > 1)
    return (
        f"This is an extrapolation from the model: {result.frames:,} unseen frames cannot show a "
        f"rate of {target:g}. It would take {math.ceil(CONFIRMING / target):,} frames without a "
        f"loss to confirm it, and more if they are not independent. "
        f"Where the model could be checked, at k = {check.k}, the link lost "
        f"{replayed.lost:,} of {replayed.frames:,} frames and the model "
        f"{modelled.lost:,} of {modelled.frames:,}, a factor of {check.factor:.2g}{lower}."
    )


def _on_false_accepts(result: Result, decoder: Decoder, crc: str | None) -> Iterator[str]:
    accepted = stages_of(decoder).noise_accepted()
    if accepted > MOST_NOISE_ACCEPTED:
        yield (
            f"This decoder calls up to {accepted:.0%} of pure noise ok. Unless something else "
            "tells that a frame was sent, it needs a longer CRC or a shorter list."
        )
    if not result.caveat and result.as_dict().get("false_accept_fer", 0) > result.fer / 2:
        yield (
            "Most of this rate is the chance of false accepts, which is computed for a random CRC, "
            "not counted. For this code it may be several times off, and the interval does not "
            "show that."
        )
    if crc and result.undetected_errors >= 2 and undetected_share(result) >= 0.05:
        yield (
            f"{undetected_share(result):.0%} of the lost frames passed {crc}. If a wrong frame is "
            "worse than a missing one, ask for a longer CRC."
        )


def undetected_share(result: Result) -> float:
    rate = result.as_dict().get("undetected_fer", result.undetected_errors / result.frames)
    return float(rate / result.fer) if result.fer else 0.0


def undetected(result: Result) -> str:
    if not result.frame_errors:
        return "no frame was lost"
    counts = f"{result.undetected_errors:,} of the {result.frame_errors:,} lost frames"
    if result.parameters["sampling"] == "plain":
        return counts
    return (
        f"{counts}; by weight and with the chance of false accepts, {undetected_share(result):.0%}"
    )


def longer_list(result: Result) -> str:
    """Whether one could still help."""
    by_ml = part_of(result, "ml")
    if not result.frame_errors or not by_ml:
        return "cannot be judged" + ", since no frame was lost" * (not result.frame_errors)
    counts = f"{by_ml.frame_errors:,} of the {plural(result.frame_errors, 'lost frame')}"
    evidence = f"{counts} had a codeword as likely as the sent one"
    if by_ml.fer < _FEW_BY_ML * result.fer:
        return f"could still help: {evidence}"
    if by_ml.fer > _MOST_BY_ML * result.fer:
        return f"would hardly help: {evidence}"
    return f"could save at most about {1 - by_ml.fer / result.fer:.0%} of the losses: {evidence}"
