import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import GILBERT, GILBERT_SPEC

import convpolar as cp
from convpolar._formats.channel_spec import one_channel

SIMULATE = "simulate -n 16 -k 8 --channel"


@pytest.mark.parametrize(
    ("spec", "channel"),
    [
        (GILBERT_SPEC, GILBERT),
        (
            "Gilbert-Elliott: P_GB=0.1, p_bg=0.2, h_bad=0.5, h_good=0.01",
            cp.GilbertElliott(0.1, 0.2, 0.5, 0.01),
        ),
        ("bsc:p=0.1", cp.BSC(0.1)),
        ("bec:p=1e-1", cp.BEC(0.1)),
        ("burst-erasure:p_gb=0.1,p_bg=0.2", cp.BurstErasure(0.1, 0.2)),
        ("fritchman:p_gb=0.01/0.2,p_bg=0.1/0.3", cp.Fritchman([0.01, 0.2], [0.1, 0.3])),
        ("awgn:sigma=0.5", cp.AWGN(0.5)),
        ("awgn:esn0=10", cp.AWGN(0.05**0.5)),
        ("awgn:ebn0=10", cp.AWGN(0.2**0.5)),
        ("llr:ebn0=0", cp.LLR(2**0.5)),
        ("isi:taps=1/0.5,sigma=1", cp.ISI([1, 0.5], 1)),
        ("dicode:esn0=0", cp.ISI([1, -1], 1)),
        ("isi:taps=epr4,esn0=0", cp.ISI([1, 1, -1, -1], 2**0.5)),
        (
            "markov-gaussian:transitions=0.9/0.1/0.3/0.7,sigmas=1/4",
            cp.MarkovGaussian([[0.9, 0.1], [0.3, 0.7]], [1, 4]),
        ),
        (
            "middleton:sigma=1,index=0.1,gamma=0.01,correlation=0.9,states=3",
            cp.Middleton(1, 0.1, 0.01, 0.9, 3),
        ),
        ("fading:sigma=1,doppler=0.01", cp.RayleighFading(1, 0.01)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_channel_spellings(spec, channel):
    typed, outputs = one_channel(spec, rate=0.25), np.array([[0, 1]])
    assert type(typed) is type(channel)
    np.testing.assert_allclose(typed.log_matrices(outputs), channel.log_matrices(outputs))
    np.testing.assert_allclose(
        typed.transmit([0, 1] * 9, rng=0), channel.transmit([0, 1] * 9, rng=0)
    )


@pytest.mark.parametrize("command", ["capacity --samples 1e3", "simulate -n 8 -k 2 --max-frames 1"])
def test_complex_taps_are_printed_as_json(command, cli):
    channel = "isi:taps=1/0.6-0.8j,modulation=qpsk,sigma=0.5"
    assert "0.6-0.8j" in str(json.loads(cli(f"{command} --channel {channel} --json").out))


def test_capacity(cli):
    assert "0.81706 bits per use (exact)" in cli("capacity --channel", GILBERT_SPEC).out
    rows = [
        json.loads(line) for line in cli("capacity --json --channel bec:p=0.1,0.4").out.splitlines()
    ]
    assert [row["capacity"] for row in rows] == pytest.approx([0.9, 0.6])
    assert "standard error" in cli("capacity --channel dicode:sigma=1 --samples 1e4").out


def test_simulate_prints_the_rate_its_interval_and_the_speed(cli):
    printed = cli(SIMULATE, "bsc:p=0.1 --family polar --crc 0x7 --list-size 4 --max-frames 1e3")
    assert not printed.err
    for part in ("adaptive list of 4", "FER", "95% interval", "undetected", "frames/s"):
        assert part in printed.out


def test_the_progress_bar_goes_to_standard_error(capsys, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    cp.simulate(cp.Code(8, [7]), cp.BSC(0), max_frames=1000, progress=True)
    printed = capsys.readouterr()
    assert not printed.out
    assert "0 errors in 1,000 frames" in printed.err


@pytest.mark.parametrize(("line", "message"), [
    (f"{SIMULATE} gilbert:h=0.9,p_bg=0.05,pgb=0.01", "did you mean 'p_gb'"),
    (f"{SIMULATE} gilbrt:h=0.9", "did you mean 'gilbert'"),
    (f"{SIMULATE} gilbert:h=0.9", "needs p_gb, p_bg"),
    (f"{SIMULATE} bsc:0.1", "has no key"),
    (f"{SIMULATE} bsc:p=x", "p must be a number"),
    (f"{SIMULATE} bsc:p=nan", "finite"),
    (f"{SIMULATE} bsc:p=0.1,2", "p must be between 0 and 1"),
    (f"{SIMULATE} bsc:p=0.1,p=0.2", "twice"),
    (f"{SIMULATE} bsc:p=0:1:1e-9", "1 to 10000 values"),
    (f"{SIMULATE} awgn:sigma=1,ebn0=2", "exactly one of"),
    (f"{SIMULATE} awgn:sigma=1 --method first-error", "genie"),
    ("design --channel bsc:p=0.1 -n 64 -k 16 --family k7", "k7 is a rival"),
    ("plan bsc:p=0.1 -n 64 -k 16 --family nr-ldpc", "nr-ldpc is a rival"),
    (f"{SIMULATE} llr", "can only decode"),
    (f"{SIMULATE} missing.json", "missing.json: No such file"),
    (f"{SIMULATE} bsc:p=0.1 -k 17", "k = 17 cannot exceed n = 16"),
    (f"{SIMULATE} bsc:p=0.1 --rate 1/2", "one of k and rate"),
    (f"{SIMULATE} bsc:p=0.1 --max-frames 1.5", "whole number"),
    (f"{SIMULATE} bsc:p=0.1 --workers 0", "workers"),
    (f"{SIMULATE} bsc:p=0.1 --out nowhere/r.csv", "folder does not exist"),
    (f"{SIMULATE} awgn:ebn0=0:0.5:4", "write 0:4:0.5"),
    (f"{SIMULATE} awgn:ebn0=4:-1:0", "write 4:0:-1"),
    (f"{SIMULATE} bsc:p=0,05", "commas separate the values"),
    ("simulate --channel bsc:p=0.1 -n 2048 -k 1,024", "commas separate the values"),
    ("simulate --channel bsc:p=0.1 -n 16 --rate 0.001", "the rate 0.001 leaves no payload"),
    ("design --channel bsc:p=0.1 -n 16 --rate 0.001", "the rate 0.001 leaves no payload"),
    (f"{SIMULATE} bsc:p=0.1 --invert", "none is given"),
    ("simulate -n 16 -k 8", "give a channel"),
    ("capacity --channel awgn:ebn0=1", "--rate"),
    ("design -n 16 -k 8", "give --channel"),
    ("transmit --channel bsc:p=0.1,0.2", "takes one channel"),
    ("fit --sent a.txt", "both --sent and --received"),
])  # fmt: skip
def test_bad_input_gets_one_line_and_status_2(cli, line, message):
    printed = cli(line, status=2)
    assert not printed.out
    assert message in printed.err
    assert len(printed.err.splitlines()) == 1


@pytest.mark.parametrize("line", ["export", "export code.json", "design -k 8", "capacity"])
def test_a_missing_argument_is_named(cli, line):
    assert "Missing" in cli(line, status=2).err


def test_help_imports_nothing_heavy():
    script = "import sys; from convpolar._cli import run; run(['--help']); print(*sys.modules)"
    printed = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert "simulate" in printed.stdout
    assert not {"numpy", "numba", "scipy", "matplotlib", "distributed"} & set(
        printed.stdout.split()
    )


@pytest.mark.parametrize(("crc", "width", "meant"), [
    ("0x1021", 12, "crc16"), ("0x04C11DB7", 26, "crc32"),
    ("0x8005", 15, "0x18005"), ("0x07", 2, "0x107"),
])  # fmt: skip
def test_a_crc_without_its_leading_term_is_warned_of_once(cli, crc, width, meant):
    for command in ("design", "simulate --max-frames 10"):
        printed = cli(command, "--channel bsc:p=0.1 -n 64 -k 8 --method first-error --crc", crc)
        assert f"({width} check bits)" in printed.out
        (line,) = printed.err.splitlines()
        assert line.startswith("warning: ")
        assert line.endswith(f"give {meant}")


def test_rates_as_ranges_and_fractions(cli):
    quick = "--channel bsc:p=0.1 -n 20 --method first-error --json --rate"
    for rates, expected in (("0.5:0.8:0.1", [10, 12, 14, 16]), ("1/4:3/4:1/4", [5, 10, 15])):
        printed = cli("simulate --max-frames 1", quick, rates).out
        assert [json.loads(line)["k"] for line in printed.splitlines()] == expected
    assert json.loads(cli("design", quick, "1/2").out)["k"] == 10
    half = "capacity --channel awgn:ebn0=1 --rate"
    assert cli(half, "1/2").out == cli(half, "0.5").out


@pytest.mark.parametrize(("values", "meant"), [("1:1:4", "1:4:1"), ("-2:1:2", "-2:2:1")])
def test_a_range_that_may_be_in_matlabs_order_is_warned_of(cli, values, meant):
    assert meant in cli(f"capacity --channel awgn:esn0={values}").err
    assert not cli(f"capacity --channel awgn:esn0={meant}").err


@pytest.mark.parametrize(("line", "said"), [
    ("transmit in --channel awgn:sigma=1 -o got.i16", "float32, although its name says int16"),
    ("transmit in --channel bsc:p=0.1 -o got.u8", "bits, although its name says uint8"),
    ("encode in --code code.json -o sent.f32", "bits, although its name says float32"),
    ("encode in --code code.json --raw -o sent.i8", "bits, although its name says int8"),
    ("decode in --code code.json --raw --channel bsc:p=0.1 -o back.u8", "bits, although"),
    ("transmit in --channel awgn:sigma=1 -o got.i16 --format float32", None),
    ("transmit in --channel awgn:sigma=1 -o got.f64", None),
    ("transmit in --channel bsc:p=0.1 -o got.bin", None),
    ("encode in --code code.json --raw -o sent.txt", None),
])  # fmt: skip
@pytest.mark.slow
def test_an_output_whose_name_says_another_format_gets_a_warning(cli, tmp_path, line, said):
    code = cp.Code(8, [3, 5, 6, 7], "polar")
    code.save("code.json")
    np.packbits(code.encode([[1, 0, 1, 1], [0, 1, 1, 0]])).tofile("in")
    warned = cli(line).err
    assert f"is written as {said}" in warned if said else not warned


@pytest.mark.parametrize("command", ["fit", "plan", "design", "simulate"])
@pytest.mark.slow
@pytest.mark.usefixtures("small_budgets")
def test_every_command_reads_a_measurement_alike(cli, command):
    """From two files, and from one table that needs its columns and its modulation named."""
    link = cp.AWGN(0.25, "pam4")
    bits = np.random.default_rng(0).integers(0, 2, 4000, np.uint8)
    samples = link.transmit(bits, rng=1)
    np.save("tx.npy", bits)
    np.save("rx.npy", samples)
    np.savez("both.npz", a=bits, b=samples)
    size = "-n 32 -k 16 --channel awgn:sigma=0.25,modulation=pam4"
    line, flag = {
        "fit": ("fit --taps 1", ""),
        "plan": ("plan -n 32 -k 16 --list-size 1", ""),
        "design": (f"design {size} --frames 200", "--noise"),
        "simulate": (f"simulate {size} --design-frames 200", "--trace"),
    }[command]
    pair, one_file = (
        json.loads(cli(line, files, "--modulation pam4 --json").out)
        for files in ("--sent tx.npy --received rx.npy", f"{flag} both.npz --column a,b")
    )
    differing = {"seconds", "frame_seconds", "read_as", "trace"}
    assert {name for name in pair if pair[name] != one_file[name]} <= differing


@pytest.mark.parametrize(
    "line",
    [
        "decode in --code code.json --raw -o o --ok ./o",
        "decode in --code code.json --learn -o o --save-channel o",
        "decode in --code code.json --learn -o o --save-channel o.partial",
        "fit in -o m.png --plot m.png",
        "plan in -n 8 -k 2 -o m.png --plot m.png",
    ],
)
def test_two_outputs_cannot_have_one_name(cli, line):
    cp.design(cp.BSC(0.1), 8, 4, frames=100).save("code.json")
    Path("in").write_text("0001" * 100)
    assert "is named for two outputs" in cli(line, status=2).err
    assert {path.name for path in Path().iterdir()} == {"code.json", "in"}


@pytest.mark.parametrize("name", ["CMakeLists.txt", "selftest.c", "convpolar.h"])
def test_export_replaces_only_what_it_wrote(cli, name):
    cp.design(cp.BSC(0.01), 8, 4, frames=100).save("code.json")
    for _ in range(2):
        cli("export code.json -o again")
    for folder in ("again", "own"):
        Path(folder).mkdir(exist_ok=True)
        Path(folder, name).write_text("mine")
        assert (
            f"{name} is not from an earlier export"
            in cli("export code.json -o", folder, status=2).err
        )
        assert Path(folder, name).read_text() == "mine"
    assert len(list(Path("own").iterdir())) == 1
    assert "a header of C" in cli("export code.json -o c --name stdint", status=2).err


def test_the_rate_of_uniform_inputs_is_called_the_capacity_only_where_it_is(cli):
    cp.FiniteStateChannel(np.array([[1, 0], [0.5, 0.5]])[..., None, None], [1]).save("z.json")
    said = "at least that of uniform inputs, 0.31128 bits per use (exact)"
    assert said in cli("capacity --channel z.json").out
    assert said in cli("design --channel z.json -n 16 -k 2 --frames 500 --scramble").out
    assert "uniform" not in cli("capacity --channel bsc:p=0.11").out
