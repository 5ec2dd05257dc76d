"""`convpolar encode`, `transmit` and `decode`."""

from contextlib import ExitStack, nullcontext
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from convpolar._cli import common

_COPIES = (
    "With --packets, or of a pool: other receptions of the file. With --raw: other receptions of "
    "the same frames, which are combined."
)
_PACKETS = Annotated[
    bool, Option("--packets", help="Frames with addresses and an outer code: any may be lost.")
]
_REDUNDANCY = (
    "With --packets, or for a pool: parity frames for each frame of the file.  [default: 0.25]"
)
_PULSES = "root-raised-cosine pulses, of so many samples for each symbol, whole or not."
_FORMAT = f"{common.READ_FORMAT_HELP}  [default: by the input, else by the channel]"
_ARITHMETIC = (
    "exact, min-sum, mixed or mixed-lists.  [default: for raw frames a plan's; else mixed, or a "
    "plan's mixed-lists; but exact without a CRC, and for raw samples with one of under 24 bits]"
)
_MAX_STATES = (
    "States to keep: a number, adaptive or all.  [default: for raw frames a plan's; else adaptive "
    "where the arithmetic would be mixed]"
)


def encode(
    code: common.CodeFile,
    source: common.Source = "-",
    out: common.Sink = "-",
    format: Annotated[
        str | None,
        Option(
            help=f"{common.FORMAT_HELP} Also fasta, for a pool of DNA; and for pulses, cint16, "
            "cint8 or cuint8.  [default: fasta by the "
            "name; with --raw or --packets, also by .txt, .csv, .npy or .f32; else bits]"
        ),
    ] = None,
    modulation: common.WrittenModulation = None,
    samples_per_bit: Annotated[float, Option(help=f"Write {_PULSES}")] = 1,
    invert: common.OtherSign = False,
    raw: common.Raw = False,
    message_format: common.MessageFormat = None,
    packets: _PACKETS = False,
    redundancy: Annotated[float | None, Option(help=_REDUNDANCY)] = None,
    primers: common.Primers = None,
    max_run: Annotated[int | None, Option(help="The longest run of one base in a strand.")] = None,
    gc: Annotated[
        str | None, Option(metavar="LOW:HIGH", help="A strand's share of G and C, such as 0.4:0.6.")
    ] = None,
    workers: common.Workers = None,
) -> None:
    """Encode any file as a stream of codewords."""
    import convpolar as cp
    from convpolar._cli.pipes import piped
    from convpolar._formats.resolver import command_format
    from convpolar._streams.encoding import written_symbols

    loaded = cp.Code.load(code)
    summaries: list[str] = []
    symbols = written_symbols(loaded, modulation, samples_per_bit)
    kind = command_format(format, out, raw or packets, symbols, are_pulses=samples_per_bit > 1)
    options = common.given(message_format=message_format, workers=workers, modulation=modulation)
    options |= {"packets": packets, "redundancy": redundancy, "on_summary": summaries.append}
    options |= {"primers": primers, "max_run": max_run, "gc": gc}
    options["samples_per_bit"] = samples_per_bit
    with piped(source, out, [code]) as (reader, draft):
        cp.encode_stream(reader, draft.file, loaded, raw=raw, format=kind, invert=invert, **options)
    for summary in summaries:
        common.say(f"wrote {summary}")


def transmit(
    channel: common.Channel,
    source: common.Source = "-",
    out: common.Sink = "-",
    format: Annotated[
        str | None,
        Option(
            help=f"{common.FORMAT_HELP}  "
            "[default: by a name of floats, .npy or .wav, else by the channel]"
        ),
    ] = None,
    source_format: Annotated[
        str | None, Option(help="The format of the input, if it has one value a bit.")
    ] = None,
    rate: common.Rate = None,
    samples_per_bit: Annotated[float, Option(help=f"Send {_PULSES}")] = 1,
    clock_ppm: Annotated[float, Option(help="The offset of the receiver's clock.")] = 0.0,
    carrier_offset: Annotated[float, Option(help="That of its carrier, in turns a symbol.")] = 0.0,
    depth: Annotated[
        float | None,
        Option(help="Draw a pool: so many reads a strand, shuffled, either way round."),
    ] = None,
    spread: Annotated[
        float | None, Option(help="Uneven coverage: the abundances' deviation over their mean.")
    ] = None,
    dropout: Annotated[float | None, Option(help="The share of strands that get no read.")] = None,
    seed: common.Seed = 0,
    workers: common.Workers = None,
    code: Annotated[
        Path | None, Option(help="A shaped code's file, to send PAM4 or QAM at unit energy.")
    ] = None,
) -> None:
    """Send the bits of a file through a simulated channel."""
    import convpolar as cp
    from convpolar._cli.pipes import piped
    from convpolar._formats.channel_spec import one_channel
    from convpolar._formats.resolver import command_format
    from convpolar._streams.offsets import recorded_like

    loaded = cp.Code.load(code) if code else None
    model = one_channel(channel, common.code_rate(rate) or (loaded.rate if loaded else None))
    kind = command_format(format, out, False, recorded_like(model, carrier_offset))
    with piped(source, out, [channel, code]) as (reader, draft):
        options = common.given(format=kind, source_format=source_format, seed=seed, workers=workers)
        options |= {"depth": depth, "spread": spread, "dropout": dropout}
        options |= {"samples_per_bit": samples_per_bit, "clock_ppm": clock_ppm}
        options["carrier_offset"] = carrier_offset
        cp.transmit_stream(reader, draft.file, model, code=loaded, **options)


def decode(
    code: common.CodeFile,
    source: common.Source = "-",
    copies: Annotated[list[Path] | None, Argument(metavar="COPY...", help=_COPIES)] = None,
    out: common.Sink = "-",
    channel: common.DecodersChannel = None,
    list_size: Annotated[
        int | None, Option(help="Paths in the list.  [default: a plan's; 32 with a CRC; else 1]")
    ] = None,
    arithmetic: Annotated[str | None, Option(help=_ARITHMETIC)] = None,
    max_states: Annotated[str | None, Option(help=_MAX_STATES, metavar="N")] = None,
    format: Annotated[str | None, Option(help=_FORMAT)] = None,
    column: common.Column = None,
    invert: common.OtherSign = False,
    offset: Annotated[float, Option(help="Subtract this from the samples.")] = 0.0,
    samples_per_bit: Annotated[
        float, Option(help="Samples for each bit or symbol, whole or not. A waveform has its own.")
    ] = 1,
    learn: Annotated[
        bool, Option("--learn", help="Fit the channel and any offset while decoding.")
    ] = False,
    save_channel: Annotated[
        Path | None, Option(help="A channel file for what was learned.")
    ] = None,
    raw: common.Raw = False,
    message_format: common.MessageFormat = None,
    ok: Annotated[Path | None, Option(help="With --raw: a file of 1 or 0 for each frame.")] = None,
    packets: _PACKETS = False,
    primers: common.Primers = None,
    workers: common.Workers = None,
) -> None:
    """Recover a file from a received stream.

    If any of it is lost, the exit status is 1, the lost byte ranges are listed, and what was
    recovered is kept under the output's name with .partial added. With --packets, or for the reads
    of a pool, a summary says how many frames were to spare or are still needed. With --raw, the
    output is written in any case.
    """
    import convpolar as cp
    from convpolar._cli.pipes import DecodingReport, piped
    from convpolar._formats.channel_spec import one_channel
    from convpolar._formats.output import atomic_write, check_writable
    from convpolar._formats.resolver import (
        FRAME_SUFFIXES,
        format_to_write,
        names_fasta,
        warn_of_name,
    )

    loaded = cp.Code.load(code)
    model = one_channel(channel, loaded.rate) if channel else None
    if not (model or loaded.channel or learn or names_fasta(format, source)):
        raise ValueError(f"{code} does not name a channel; give --channel or --learn")
    if save_channel and not learn:
        raise ValueError("--save-channel needs --learn")
    check_writable(save_channel)
    partial = None if out == "-" or raw else Path(f"{out}.partial")
    written_as = format_to_write(message_format, out, FRAME_SUFFIXES) if raw else message_format
    if written_as and not message_format:
        warn_of_name(out, written_as)
    options = common.given(list_size=list_size, arithmetic=arithmetic, format=format)
    if max_states is not None:
        options["max_states"] = int(max_states) if max_states.isdecimal() else max_states.lower()
    options |= {"column": column, "workers": workers, "message_format": written_as}
    options |= {"packets": packets, "primers": primers}
    others, written = copies or [], [partial, ok, save_channel]
    with (
        piped(source, out, [code, channel, *others], written) as (reader, draft),
        ExitStack() as stack,
        atomic_write(ok) if ok else nullcontext() as flags,
    ):
        report = DecodingReport(reader, "frames" if raw else "bytes")
        options |= {"on_loss": report.on_loss, "on_progress": report.on_progress}
        options |= {"offset": offset, "samples_per_bit": samples_per_bit}
        options |= {"invert": invert, "learn": learn, "raw": raw, "ok": flags and flags.file}
        readers: list[Any] = [reader, *(stack.enter_context(open(one, "rb")) for one in others)]
        recovery = cp.decode_stream(readers, draft.file, loaded, model, **options)
        if not recovery.intact and not raw:
            draft.name = partial if draft.name and recovery.any_verified else None
    if recovery.any_verified:
        if save_channel:
            recovery.channel.save(save_channel)
        if recovery.offset:
            common.say(f"took an offset of about {recovery.offset:.3g} off the samples")
        if abs(recovery.clock_ppm) >= 5:
            common.say(f"followed a clock that is off by {recovery.clock_ppm:+,.0f} ppm")
        if abs(recovery.carrier_offset) >= 1e-6:
            turns = f"{recovery.carrier_offset:+.3g} turns a symbol"
            common.say(f"followed a carrier that is off by {turns}")
        if recovery.mirrored:
            common.say("the spectrum is mirrored, as when I and Q are swapped, and that was undone")
    report.close()
    if recovery.intact and recovery.packets:
        common.say(str(recovery))
    if not recovery.intact:
        kept = f"; what was recovered is in {partial}" if draft.name and partial else ""
        common.say(f"{recovery}{kept}")
    if recovery.surplus or not recovery.intact:
        raise Exit(common.NOT_RECOVERED)
