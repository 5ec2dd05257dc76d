"""What each kind of link cannot be used for, and why. The code, the manual and the tests read this.

Limits on numbers, such as that on the states, stand where they are checked.
"""

import re
from collections.abc import Collection
from enum import Enum

from convpolar._base.warning import option


class Kind(Enum):
    """What sets a link apart. One may be of several kinds, and the first gives the reason."""

    OWN_CLASS = "Your own class"
    READS = "Insertions and deletions"
    COPIES = "Copies"
    OWN_OUTPUTS = "Your own `sample` or `log_matrices`"
    KNOWN_START = "A known start"
    WAVEFORM = "A waveform"
    COMPLEX_WAVEFORM = "A complex waveform"
    BINARY_MEMORY = "Memory, with one bit a use"
    SYMBOLS = "Several bits a use"
    MEASUREMENT = "A replayed measurement"
    SHAPED = "A shaped code"


class Use(Enum):
    IMPORTANCE_SAMPLING = "Importance sampling"
    INTERLEAVER = "An interleaver"
    DETECTOR = "A detector, or `memoryless`"
    NR_CODE = "5G's codes"
    NATURAL_ORDER = "Natural order"
    INTERLEAVED_ORDER = "Interleaved order"
    COPIES = "Copies"
    REPLAY = "A replay"
    RECORDS = "Streams with records"
    PACKETS = "`--packets`"
    TRANSMIT = "`transmit`"
    LEARNING = "`--learn`"
    EXPORT = "`export`"
    SAVE = "A channel file"
    SC_STEP = "`network.sc_step`"
    AGC = "`--agc`"
    SHAPING = "A source, or `--shape`"
    PRECODING = "A precoder, constraints or a systematic form"
    LINEARITY = "Syndromes, or a weight spectrum"
    RESENDING = "`plan --copies`"


_NOT_BUILT_IN = "importance sampling needs a built-in channel model, not {link}"
_NOT_LEARNED = "a channel such as {link} cannot be learned"
_NOT_ONE_OUTPUT = (
    "sc_step takes n from one output for each bit, so no symbols, no reads and no Copies"
)
_BARE_COPIES = (
    "several inputs are copies of the same bare frames: they need `--raw` and a channel, and "
    "cannot be used with `--learn`"
)
_NOT_RECORDED = (
    "a measurement cannot be replayed for a shaped code, since the recorded bits were not shaped; "
    "fit a model, and use that"
)
_IN_ORDER = "insertions and deletions need a code with order='bit-reversed'"
REFUSALS = {
    Kind.OWN_CLASS: {
        Use.EXPORT: "only built-in models can be exported, and {link} is not one",
        Use.AGC: "`--agc` needs a built-in model, and {link} is not one",
        Use.SAVE: "only built-in models can be saved, and {name} is not one",
    },
    Kind.READS: {
        Use.IMPORTANCE_SAMPLING: "importance sampling does not work with insertions and deletions",
        Use.INTERLEAVER: "an interleaver does not work with insertions and deletions",
        Use.DETECTOR: "a channel with insertions and deletions has no form without memory, and no "
        "detector to put before an interleaver: without the code, nothing tells where a symbol "
        "belongs",
        Use.NR_CODE: "5G's codes cannot be decoded under insertions and deletions",
        Use.NATURAL_ORDER: _IN_ORDER,
        Use.INTERLEAVED_ORDER: _IN_ORDER,
        Use.COPIES: "under insertions and deletions, reads are not combined as copies; give the "
        "channel or the plan a depth",
        Use.LEARNING: "`--learn` cannot be used with bare reads, but only with those of a pool",
        Use.EXPORT: "the C takes frames of one length, and so no insertions or deletions",
        Use.SC_STEP: _NOT_ONE_OUTPUT,
        Use.SHAPING: "inputs cannot be shaped under insertions and deletions",
    },
    Kind.COPIES: {
        Use.IMPORTANCE_SAMPLING: "importance sampling does not work with Copies",
        Use.COPIES: "Copies takes no Copies; give it all their channels",
        Use.REPLAY: "a measurement holds one reception of a frame, and {link} has several copies",
        Use.RECORDS: _BARE_COPIES,
        Use.PACKETS: "packets come in any order, so nothing pairs their copies; give the channel "
        "of one reception, and any number of inputs",
        Use.TRANSMIT: "a stream holds one real number a use, and {link} gives other outputs",
        Use.LEARNING: _BARE_COPIES,
        Use.EXPORT: "the C takes one copy of a frame",
        Use.SC_STEP: _NOT_ONE_OUTPUT,
    },
    Kind.OWN_OUTPUTS: {Use.IMPORTANCE_SAMPLING: _NOT_BUILT_IN},
    Kind.KNOWN_START: {
        Use.TRANSMIT: "{link} is known at the start of each frame, and a stream does not mark "
        "those; transmit frames as the rows of an array",
        Use.LEARNING: _NOT_LEARNED,
    },
    Kind.WAVEFORM: {
        Use.SHAPING: "the filter of a waveform is made for uniform inputs; to shape them, model "
        "the link by its taps, as isi"
    },
    Kind.COMPLEX_WAVEFORM: {
        Use.EXPORT: "the C has no filter for complex samples",
        Use.AGC: "`--agc` does not work behind a filter of complex samples",
    },
    Kind.BINARY_MEMORY: {
        Use.NR_CODE: "5G's codes can be decoded on memoryless channels only; use "
        "channel.memoryless(), or --decoder interleaved",
        Use.NATURAL_ORDER: "a code in natural order can be decoded on memoryless channels only; "
        "use order='bit-reversed' or 'interleaved', or channel.memoryless()",
    },
    Kind.SYMBOLS: {Use.SC_STEP: _NOT_ONE_OUTPUT},
    Kind.MEASUREMENT: {
        Use.IMPORTANCE_SAMPLING: _NOT_BUILT_IN,
        Use.SHAPING: _NOT_RECORDED,
    },
    Kind.SHAPED: {
        Use.REPLAY: _NOT_RECORDED,
        Use.EXPORT: "the exported C has no search with which to encode a shaped code",
        Use.INTERLEAVER: "a shaped code cannot go through an interleaver that it was not designed "
        "for, which would undo its shaping",
        Use.LEARNING: "`--learn` assumes uniform symbols, and those of a shaped code are not",
        Use.PRECODING: "a shaped code cannot be systematic, and takes no precoder or constraints",
        Use.LINEARITY: "a shaped code is not linear, so it has no syndromes and no weight spectrum",
        Use.AGC: "`--agc` assumes uniform symbols, and those of a shaped code are not",
        Use.RESENDING: "each copy of a frame is scrambled anew, which would undo its shaping",
    },
}


def refusal(kinds: Collection[Kind], use: Use, link: object = None) -> str | None:
    """Why a `link` of these `kinds` cannot be put to this use, or None if it can."""
    for kind, reasons in REFUSALS.items():
        if kind in kinds and use in reasons:
            reason = re.sub(r"`--(\w+)`", lambda flag: option(flag[1]), reasons[use])
            return reason.format(link=repr(link), name=type(link).__name__)
    return None


def check_use(kinds: Collection[Kind], use: Use, link: object = None) -> None:
    if reason := refusal(kinds, use, link):
        raise ValueError(reason)
