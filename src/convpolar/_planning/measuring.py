"""A chosen scheme's figures, from noise that took no part in choosing. The weightiest go first."""

import math
from dataclasses import replace

from convpolar._base.capabilities import Use
from convpolar._channels.channel import Channel, supports
from convpolar._export.planned import device_for
from convpolar._planning.choosing import Choice, Wishes
from convpolar._planning.comparison import Standings
from convpolar._planning.file_delivery import file_delivery
from convpolar._planning.footprints import Footprint, measured_footprint, with_less_memory
from convpolar._planning.notes import notes_on
from convpolar._planning.outcome import Plan
from convpolar._planning.read_depths import read_depths
from convpolar._planning.retransmission import retransmission
from convpolar._planning.rivals import AS_EXPORTED, Contest
from convpolar._planning.schemes import Scheme
from convpolar._planning.timing import Timing, timing_of
from convpolar._planning.trials import Link, Phase, Trials, trial_frames
from convpolar._simulation.result import Result
from convpolar._simulation.run import MOST
from convpolar._simulation.task import Errors

_PREDICTING = 20  # Lost frames that show a factor of 2 between a model and its link.
_FINAL_ERRORS = 200  # A rate to 7%.
_FEWEST_FINAL_FRAMES = 1000  # However late it is.


def measured_plan(link: Link, choice: Choice, trials: Trials, wishes: Wishes) -> Plan:
    scheme, k = choice.scheme, choice.k
    decoder = scheme.decoder(k)
    trials.bar.title = "measuring the plan"
    result, timing = _own_result(link, scheme, k, trials)
    contest = Contest(link, scheme, k, result, trials)
    standings = Standings(contest)
    standings.enter_rivals()
    exported = _as_exported(contest, standings)
    standings.find_margins()
    prediction = _prediction(contest) if link.measured else None
    depths = read_depths(link.unseen, decoder, trials)
    smaller = with_less_memory(contest)
    comparison = standings.with_curves()
    again = retransmission(link, decoder, wishes.copies, trials) if wishes.copies > 1 else None
    said = notes_on(contest, choice, comparison, prediction, wishes.target)
    if others := [one.result for one in (*smaller, exported) if one]:
        scheme = replace(scheme, measured=(*others, result))
    whole, file = link.measured and link.measured.whole, None
    if supports(decoder.channel, Use.PACKETS):
        uses = scheme.n // decoder.channel.bits_per_use
        rivals = comparison if wishes.goodput else None
        dropouts = whole.dropout_share() if whole else 0
        file = file_delivery(decoder.code, uses, result, dropouts, wishes.file_bytes, rivals)
    return Plan(
        decoder=scheme.decoder(k, workers=wishes.workers),
        result=result,
        prediction=prediction,
        notes=said,
        _comparison=comparison,
        _timing=timing,
        _target=wishes.target,
        _exported=exported,
        _smaller=tuple(smaller),
        _reading=whole.sequences.reading_fields() if whole else {"read_as": None},
        _described=whole.described() if whole else {},
        _depths=depths,
        _retransmission=again,
        _file=file,
    )


def _own_result(link: Link, scheme: Scheme, k: int, trials: Trials) -> tuple[Result, Timing]:
    codec, source = scheme.codec(k), link.unseen
    batches: list[Errors] = []
    if isinstance(source, Channel):
        errors = _FINAL_ERRORS
        result = trials.deep(source, codec, errors, Phase.RESULT, batches.append)
    else:
        errors = MOST
        result = trials.measure(source, codec, errors, MOST, Phase.RESULT, batches.append)
    fewest = min(_FEWEST_FINAL_FRAMES, result.trace_frames or MOST)
    if result.frames < fewest and result.frame_errors < errors and trials.hurried:
        result = trials.measure(source, codec, errors, fewest, Phase.UNTIMED, batches.append)
    return result, timing_of(trials.task(source, codec, Phase.RESULT), batches)


def _as_exported(contest: Contest, standings: Standings) -> Footprint | None:
    """If `export` would write a shorter list, that is entered too."""
    _, scheme, k, _, trials = contest
    size = math.inf if scheme.export_refusal() else device_for(scheme.decoder(k).code).list_size
    if size >= scheme.list_size or not trials.has_time(Phase.EXTRAS):
        return None
    trials.bar.title = "measuring the plan as exported"
    short = replace(scheme, list_size=int(size), arithmetic="exact", adapts_states=False)
    exported = measured_footprint(contest, short)
    standings.enter_own(AS_EXPORTED, short, exported.result)
    return exported


def _prediction(contest: Contest) -> Result:
    trials, codec = contest.trials, contest.scheme.codec(contest.k)
    trials.bar.title = "asking the model"
    frames = trial_frames(codec.cost.path_work)
    return trials.measure(codec.channel, codec, _PREDICTING, frames, Phase.END)
