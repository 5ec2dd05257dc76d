"""A plan, and how it is put into words."""

import math
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from convpolar._base.reports import WIDTH, columns, plural, wrapped_columns
from convpolar._channels.channel import Channel, likelihood_of, traits_of
from convpolar._codes import crc
from convpolar._codes.code import Code
from convpolar._decoding.decoder import Decoder, stages_of
from convpolar._decoding.engines import decoded_model, is_demapped
from convpolar._export.instructions import worst_case
from convpolar._export.planned import export_refusal
from convpolar._planning.comparison import Comparison
from convpolar._planning.file_delivery import FileDelivery
from convpolar._planning.footprints import Footprint, memory_table
from convpolar._planning.notes import longer_list, undetected
from convpolar._planning.read_depths import ReadDepths
from convpolar._planning.retransmission import Retransmission
from convpolar._planning.rivals import INTERLEAVED, THIS_PLAN
from convpolar._planning.schemes import device_of
from convpolar._planning.timing import Timing
from convpolar._planning.verdict import best_rival, recommended, verdict
from convpolar._simulation.loss import Loss
from convpolar._simulation.result import Result


@dataclass(frozen=True, kw_only=True, eq=False)
class Plan:
    """What `plan` returns. `print` gives its report, and `plot` its picture.

    Attributes:
        decoder: The chosen decoder, with its code, its model, its list and its arithmetic.
        result: The error rate to publish. For a measurement it is a replay of packets that took no
            part in fitting, designing or choosing. For a channel it is a fresh simulation.
        prediction: For a measurement, the error rate on the fitted model; otherwise None.
        notes: Sentences on how far the result can be trusted.

    Examples:
        >>> plan = cp.plan(cp.BSC(0.05), n=32, k=12, list_size=1)
        >>> plan.decoder.decode(plan.code.encode([1, 0] * 6))[:4]
        array([1, 0, 1, 0], dtype=uint8)
    """

    decoder: Decoder
    result: Result
    prediction: Result | None
    notes: tuple[str, ...]
    _comparison: Comparison = field(repr=False)
    _timing: Timing = field(repr=False)
    _target: float | None = field(default=None, repr=False)
    _exported: Footprint | None = field(default=None, repr=False)
    _smaller: tuple[Footprint, ...] = field(default=(), repr=False)
    _reading: Mapping[str, Any] = field(default_factory=dict, repr=False)
    _described: Mapping[str, object] = field(default_factory=dict, repr=False)
    _depths: ReadDepths | None = field(default=None, repr=False)
    _retransmission: Retransmission | None = field(default=None, repr=False)
    _file: FileDelivery | None = field(default=None, repr=False)

    @property
    def code(self) -> Code:
        """The chosen code. Its file holds the model and the list size too."""
        return self.decoder.code

    @property
    def channel(self) -> Channel:
        """The model in the decoder."""
        return self.decoder.channel

    def as_dict(self) -> dict[str, Any]:
        """Give the report's figures, as `convpolar plan --json` prints them.

        Returns:
            Those of `Result.as_dict`, and among others: `rivals`, the baselines by name, in which
            `interleaved` is the plan itself if that is interleaved; `best_rival`; `recommended`, or
            None after too few frames; `frame_seconds`, the `mean` and the `worst` time to decode
            one; `ram` and `instructions`, the most that the decoder takes in C; `less_memory`, the
            same code with smaller decoders; `noise_accepted`; `bound`; and `notes`. For a file of
            `file_bytes` in packets there are its `goodput`, the `redundancy` that it needs, and
            with that its `file_frames` and its `net_rate`. A plan for goodput adds the best
            `rival_goodput`. A capture of samples adds `margins`, each in `db` and as the
            `added_sigma` in the samples' units.

        Examples:
            >>> list(cp.plan(cp.BSC(0.05), n=32, k=12, list_size=1).as_dict()["rivals"])
            ['uncoded', 'BCH', 'Reed-Solomon', 'nr-ldpc', 'k7']
        """
        bound, predicted = self._comparison.bound[self.code.k], self.prediction
        baselines = {name: one.as_dict() for name, one in self._comparison.baselines.items()}
        margins = {name: one and one.as_dict() for name, one in self._comparison.margins.items()}
        if self.code.order == "interleaved":  # Programs look for this row, whichever form won.
            baselines[INTERLEAVED] = self._comparison.own[THIS_PLAN].as_dict()
            margins |= {INTERLEAVED: margins[THIS_PLAN]} if margins else {}
        device = None if export_refusal(self.channel, self.code) else device_of(self.decoder)
        return self.result.as_dict() | {
            "states": _states(self),
            "designed_on_noise": self.code.settings["on_noise"],
            "prediction": predicted
            and {"frame_errors": predicted.frame_errors, "frames": predicted.frames},
            **self._reading,
            "noise_accepted": stages_of(self.decoder).noise_accepted(),
            "ram": device and device.ram,
            "instructions": device and worst_case(device),
            "less_memory": [one.as_dict() for one in (*self._smaller, self._exported) if one],
            "rivals": baselines,
            "best_rival": best_rival(self._comparison).name,
            "recommended": recommended(self._comparison),
            "frame_seconds": self._timing._asdict(),
            **({"margins": margins} if margins else {}),
            **(self._depths.as_dict() if self._depths else {}),
            **({"retransmission": self._retransmission.as_dict()} if self._retransmission else {}),
            **(self._file.as_dict() if self._file else {}),
            "bound": None if math.isnan(bound) else float(bound),
            "notes": list(self.notes),
        }

    def __str__(self) -> str:
        tables = [wrapped_columns(list(self._facts().items())), self._losses(), self._receivers()]
        if self._retransmission:
            tables.append(str(self._retransmission))
        notes = [textwrap.fill(note, WIDTH) for note in self.notes]
        opening = verdict(self._comparison, self._in_brief(), self._target)
        return "\n\n".join([opening, *tables, *self._memory_table(), *notes])

    def _in_brief(self) -> str:
        code = self.code
        parts = [f"{code.family} ({code.n}, {code.k})", code.crc or "no CRC"]
        if code.order == "interleaved":
            parts.append("interleaved")
        elif INTERLEAVED in self._comparison.baselines:
            parts.append("decoded jointly")
        if code.source:
            parts.append("shaped")
        return ", ".join([*parts, f"list of {self.decoder.list_size}"])

    def _facts(self) -> dict[str, str]:
        code, result, states = self.code, self.result, _states(self)
        basis = "the measured noise" if code.settings["on_noise"] else "the model"
        if tilt := code.settings.get("harshness"):
            basis += f", made {'noisier' if tilt > 0 else 'quieter'} to suit the list"
        if added := code.settings.get("added_noise_db"):
            basis += f", raised by {added:.1f} dB since the link as it is loses too few frames"
        channel = self.channel
        equaliser = traits_of(channel).equaliser
        front = f"a filter of {len(equaliser.taps)} taps, " if equaliser else ""
        size = f"n={code.n}, k={code.k}, rate {code.rate:.3f}"
        if (bits := channel.bits_per_use) > 1 and self._depths:
            size += f", {bits * code.rate:.3f} bits a base"
        elif bits > 1:
            name = getattr(channel, "modulation", f"{bits} bits")
            size += f", {bits * code.rate:.3f} bits a symbol of {name}"
        extras = f", precoder {code.precoder:#o}" if code.precoder else ""
        extras += f", shaped by {code.source}" if code.source else ", scrambled" * code.scramble
        if code.order == "interleaved":
            extras += ", interleaved"
        trellis = plural(states, "state")
        if states > 1 and is_demapped(code, channel):
            trellis = f"a BCJR detector of {trellis}"
        search = f"list of {self.decoder.list_size}, {self.decoder.arithmetic} arithmetic"
        if device_of(self.decoder).has_agc:
            front = f"an AGC, {front}"
        if self.decoder.max_states:
            trellis += ", taken as frames need them"
        accepted = stages_of(self.decoder).noise_accepted()
        unseen = "unseen reads" if self._depths else "unseen packets"
        if (depth := traits_of(channel).depth) > 1:
            front, unseen = f"the consensus of up to {depth} reads, ", "unseen groups"
        facts: dict[str, object] = {
            **self._described,
            "code": f"{code.family}, {size}, {crc.described(code.crc)}{extras}",
            "decoder": f"{front}{trellis}, {search}",
            "decoding time": self._timing,
            **self._in_c(),
            "designed on": basis,
            unseen if self.prediction else "simulated": result,
            "undetected": undetected(result),
            "a longer list": longer_list(result),
            "pure noise": f"at most {100 * accepted:.3g}% of its frames are accepted",
        }
        if self.prediction:
            facts["model predicts"] = self.prediction
        facts |= self._depths.rows() if self._depths else {}
        use = "base" if self._depths and bits > 1 else "use"
        facts |= self._file.rows(use) if self._file else {}
        return {name: str(fact) for name, fact in facts.items()}

    def _in_c(self) -> dict[str, str]:
        if reason := export_refusal(self.channel, self.code):
            return {"in C": f"cannot be exported: {reason}"}
        device, settings = device_of(self.decoder), self.code.settings

        def allowed(name: str) -> str:
            return f", of the {settings[name]:,} allowed" if name in settings else ""

        time = f"at most {worst_case(device):,} instructions a frame{allowed('max_instructions')}"
        ram = f"{device.ram:,} bytes of RAM, with its stack{allowed('max_ram')}"
        return {"in C": ram, "on a Cortex-M4": time}

    def _memory_table(self) -> list[str]:
        own = Footprint(device_of(self.decoder), self.result)
        named = [("", one) for one in self._smaller]
        named += [("this plan: ", own)] if self.decoder.arithmetic != "mixed-lists" else []
        named += [("as exported: ", self._exported)] if self._exported else []
        rows = {
            f"{name}{one.device.arithmetic}, list of {one.device.list_size}": one
            for name, one in named
        }
        return [memory_table(rows)] if len(rows) > 1 else []

    def _losses(self) -> str:
        margins = self._comparison.margins
        rows = [["On the same noise", "Lost / frames", "FER", "95% interval", "Margin"]]
        for name, row in self._comparison.rows.items():
            rows.append([name, *row.loss.cells(), str(margins.get(name, "no time") or "none")])
        bound = self._comparison.bound[self.code.k]
        cells = ["", "too low to sample"] if math.isnan(bound) else [f"{bound:.1e}", ""]
        rows.append(["union bound", "", *cells, ""])
        return columns(rows if margins else [row[:-1] for row in rows])

    def _receivers(self) -> str:
        rows = [(name, row.code, row.decoding) for name, row in self._comparison.rows.items()]
        return wrapped_columns([("Row", "Code", "Decoded by"), *rows])


def _states(plan: Plan) -> int:
    return len(likelihood_of(decoded_model(plan.code, plan.channel)).start(plan.code.n))


def comparison_of(plan: Plan) -> Comparison:
    return plan._comparison  # noqa: SLF001


NO_PLAN = "no payload is shown to meet the target"


def overview(plans: Mapping[int, Plan | None], goodput: bool = False) -> str:
    rate_title = "Goodput" if goodput else "Rate"
    rows = [["n", "k", rate_title, "States", "CRC", "List", "FER, and its 95% interval"]]
    for n, one in plans.items():
        if one is None:
            rows.append([str(n), *"-----", NO_PLAN])
            continue
        code, scheme = one.code, (_states(one), one.code.crc or "none", one.decoder.list_size)
        counts, fer, interval = Loss.of(one.result).cells()
        result = f"{fer} ({counts}), {interval}"
        rate = one.as_dict()["goodput"] if goodput else code.rate
        rows.append([*map(str, (n, code.k, f"{rate:.3f}", *scheme, result))])
    return wrapped_columns(rows)
