"""What firmware needs of the C: a deadline, any gain, packed bits, and its own build system."""

import json
import pickle
import re
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from exported import (
    FAST,
    SANITIZED,
    STRICT,
    WARNINGS,
    build,
    filtered,
    instructions_taken,
    needs,
    shell,
    stated_instructions,
)
from support import GILBERT, ROOT, frames
from test_c_on_devices import ARM, EACH, SPECIMENS, export

import convpolar as cp
from convpolar._base.arrays import as_reals
from convpolar._channels.channel import middle_frames
from convpolar._channels.linear_link import within_a_stream
from convpolar._decoding.decoder import decode_frames, levelled, stages_of
from convpolar._export.c_source import device_frames
from convpolar._export.planned import device_for

pytestmark = [pytest.mark.slow, needs("cc")]
DICODE = cp.ISI("dicode", 1.0)
SOFT = {
    "dicode": (DICODE, 128),
    "pam4": (cp.ISI([1, 0.9], 0.39, "pam4"), 166),  # Its likeliest gain alone loses 1.5 times.
    "impulses": (cp.MarkovGaussian([[0.99, 0.01], [0.05, 0.95]], [0.6, 6]), 90),
    "waveform": (cp.Waveform([0.3, 1, 0.6], 0.8, 1, 0.4, 0.2, memory=1), 128),
    "16qam": (cp.AWGN(0.31, "16qam"), 128),
    "256qam": (cp.AWGN(0.064, "256qam"), 184),
}


@cache
def soft_code(link):
    channel, k = SOFT[link]
    return cp.design(channel, 256, k, "polar", crc="crc11", scramble=True, frames=2000)


def defined(name):
    return float(
        re.search(rf"CONVPOLAR_{name} \(?(-?[\d.]+)", Path("c/convpolar.h").read_text())[1]
    )


def run_program(body, received, flags=SANITIZED):
    """`body` runs for each frame, with `received`, `message` and `decoder`, and prints numbers."""
    Path("program.c").write_text(
        '#include <stdio.h>\n#include "convpolar.h"\nint main(void) {\n'
        "static convpolar_decoder decoder;\nstatic convpolar_sample received[CONVPOLAR_SAMPLES];\n"
        "uint8_t message[CONVPOLAR_MESSAGE_BYTES];\n"
        f"while (fread(received, sizeof received, 1, stdin)) {{ {body} }}\nreturn 0;\n}}\n"
    )
    shell(f"{flags} -Ic c/convpolar.c program.c -lm")
    printed = shell("./a.out", input=received.tobytes())
    return np.array(printed.split(), int).reshape(len(received), -1)


@pytest.mark.parametrize("crc", ["crc11", None])
def test_it_stops_after_the_stage_with_that_list(cli, crc):
    code = cp.design(GILBERT, 64, 8 if crc else 24, crc=crc, frames=500)
    cp.export_c(code, "c", list_size=16, arithmetic="min-sum")
    received = frames(code, cp.BSC(0.12), 300)[1]
    call = 'printf("%d ", convpolar_decode_within(&decoder, received, message, {}));'
    asked = {-3: 1, 1: 1, 4: 4, 6: 6, 16: 16, 999: 16}
    body = "".join(call.format(size) + 'printf("%d ", *message);' for size in asked)
    found = run_program(body, received).reshape(300, -1, 2)
    for size, (_, first_bytes) in zip(asked.values(), found.transpose(1, 2, 0), strict=True):
        ours = cp.Decoder(code, GILBERT, size, arithmetic="min-sum").decode(received)
        assert np.array_equal(first_bytes, np.packbits(ours, axis=1)[:, 0])
    assert (found[:, 1] != found[:, 2]).any()
    assert list(stated_instructions()) == [1, 4, 16]


def test_within_a_deadline_a_frame_of_many_zeros_is_refused(cli):
    code = cp.design(cp.AWGN(0.5), 64, 16, "polar", crc="crc8", frames=500)
    cp.export_c(code, "c", list_size=64, arithmetic="min-sum")
    messages, _ = frames(code, code.channel, 400)
    received = (100 - 200 * code.encode(messages).astype(np.int16)).astype(np.int16)
    received[
        np.random.default_rng(1).random(received.shape) < np.linspace(0, 0.8, 400)[:, None]
    ] = 0
    full, brief = run_program(
        'printf("%d ", convpolar_decode(&decoder, received, message));'
        'printf("%d ", convpolar_decode_within(&decoder, received, message, 64));',
        received,
    ).T
    assert brief[:100].all()
    assert (full > brief).any()
    assert not (brief > full).any()


@ARM
@pytest.mark.parametrize("arithmetic", ["min-sum", pytest.param("exact", marks=pytest.mark.long)])
@pytest.mark.parametrize("specimen", EACH)
def test_no_frame_takes_more_instructions_than_the_header_states(cli, specimen, arithmetic):
    """Codewords, noise and silence. The tie of an erasure takes a pass, so those get many."""
    channel, options = SPECIMENS[specimen]
    code = cp.design(channel, 200, 75, crc="crc11", frames=500, **options)
    agc = specimen in ("waveform", "16qam")
    cp.export_c(code, "c", list_size=16, arithmetic=arithmetic, agc=agc)
    rng = np.random.default_rng(0)
    words = rng.integers(0, 2, (16, 200), np.uint8)
    words[:8] = code.encode(words[:8, :75])
    received = device_frames(device_for(code, channel, 16, arithmetic, agc), words, rng)[0]
    erases = specimen in ("losses", "largest")
    received[0] = 2 * erases
    if erases or specimen in ("llrs", "soft"):
        received[1:4] = np.where(rng.random((3, 200)) < 0.3, 2 * erases, received[1:4])
    for size, stated in stated_instructions().items():
        taken = instructions_taken(received, size).max()
        assert taken <= stated
        assert erases or stated < 3.5 * taken


@ARM
@pytest.mark.long
@pytest.mark.parametrize(("n", "list_size"), [(8, 2), (100, 256), (4096, 4)])
def test_the_stated_instructions_hold_far_from_the_sizes_that_were_priced(
    cli, family, n, list_size
):
    crc = "crc16" if n > 8 else None
    code = cp.design(GILBERT, n, n // 2 if crc else 2, family, crc=crc, frames=100)
    cp.export_c(code, "c", list_size=list_size, arithmetic="min-sum")
    noise = np.random.default_rng(0).integers(0, 2, (40 if n == 8 else 4, n), np.uint8)
    for size, stated in stated_instructions().items():
        assert instructions_taken(noise, size).max() <= stated


@ARM
@pytest.mark.usefixtures("small_budgets")
def test_a_plan_keeps_to_its_instructions(cli):
    link = "gilbert:h=0.5,p_bg=0.1,p_gb=0.01"
    plan = json.loads(cli(f"plan {link} -n 64 -k 24 --max-instructions 3e5 -o p.json --json").out)
    assert "budget" not in cli("export p.json -o c").err
    assert plan["instructions"] == stated_instructions()[plan["list_size"]] <= 300_000
    noise = np.random.default_rng(0).integers(0, 2, (50, 64), np.uint8)
    assert 75_000 < instructions_taken(noise, plan["list_size"]).max() <= 300_000
    assert "the limit is 300,000" in cli("export p.json -o c --list-size 64").err
    refused = cli(f"plan {link} -n 64 -k 24 --max-instructions 999", status=2).err
    assert re.search(r"up to [\d,]+ instructions, and the limit is 999", refused)


@pytest.mark.parametrize("arithmetic", ["min-sum", "exact"])
@pytest.mark.parametrize(
    "link", ["pam4", *(pytest.param(one, marks=pytest.mark.long) for one in SOFT if one != "pam4")]
)
def test_samples_decode_at_any_gain_as_in_the_library(cli, link, arithmetic):
    code, (channel, k), rng = soft_code(link), SOFT[link], np.random.default_rng(0)
    cp.export_c(code, "c", list_size=4, arithmetic=arithmetic, agc=True)
    build(SANITIZED if arithmetic == "min-sum" else FAST)
    messages = rng.integers(0, 2, (2000, k), np.uint8)
    sent = code.encode(messages)
    if link == "waveform":
        sent = within_a_stream(sent, int(defined("MARGIN")), rng)
    outputs = channel.transmit(sent, rng)
    planned, decoder = (
        cp.Decoder(code, channel, 4, arithmetic=arithmetic, agc=agc) for agc in (False, True)
    )
    at_its_gain = decode_frames(planned, middle_frames(channel, outputs, 256))[0]
    lost = (at_its_gain != messages).any(axis=1).sum()
    assert lost > 60
    unit = 2 ** defined("SAMPLE_SHIFT") if arithmetic == "min-sum" else 1
    assert abs(as_reals(outputs)).mean() * unit == pytest.approx(defined("LEVEL"), rel=0.02)
    for gain in (0.25, 0.6, 1, 4):
        samples = (as_reals(outputs) * gain * unit).astype(np.float32)
        if arithmetic == "min-sum":
            samples = samples.round().clip(-32768, 32767).astype(np.int16)
        theirs = filtered(samples, k)[1][:, :k]
        assert (theirs != messages).any(axis=1).sum() <= 1.3 * lost
        same = middle_frames(channel, (samples.astype(float) / unit).view(outputs.dtype), 256)
        differ = (decode_frames(decoder, levelled(decoder, same))[0] != theirs).any(axis=1)
        if arithmetic == "min-sum" and link != "waveform":  # Only the C rounds before its filter.
            assert not differ.any()
        assert (differ & (theirs == messages).all(axis=1)).sum() <= lost / 10


@pytest.mark.parametrize(("link", "paths"), [("dicode", 1 + 4), ("pam4", 1 + 4 + 4 + 4)])
def test_tries_at_other_gains_count_in_the_noise_that_passes(link, paths):
    code, (channel, _), rng = soft_code(link), SOFT[link], np.random.default_rng(0)
    decoder = cp.Decoder(code, channel, 4, arithmetic="min-sum", agc=True)
    noise = channel.transmit(rng.integers(0, 2, (10_000, 256), np.uint8), rng)
    assert stages_of(decoder).noise_accepted() == paths / 2**11
    assert paths / 2 < decoder.decode_detailed(noise).ok.mean() * 2**11 < 1.5 * paths


def test_a_frame_that_fails_at_every_gain_keeps_the_word_of_the_likeliest():
    code, (channel, _) = soft_code("pam4"), SOFT["pam4"]
    plain, decoder = (cp.Decoder(code, channel, 4, agc=agc) for agc in (False, True))
    batch = levelled(decoder, middle_frames(channel, frames(code, channel, 500)[1], 256))
    first, passed_first = decode_frames(plain, batch)
    messages, passed = decode_frames(decoder, batch)
    assert (passed & ~passed_first).any()
    assert (~passed).any()
    unchanged = passed_first | ~passed
    assert np.array_equal(messages[unchanged], first[unchanged])


@pytest.mark.parametrize("arithmetic", ["min-sum", "exact"])
def test_an_agc_bears_silence_and_the_ends_of_the_range(cli, arithmetic):
    cp.export_c(soft_code("dicode"), "c", list_size=2, arithmetic=arithmetic, agc=True)
    build(f"{SANITIZED} -fsanitize=float-cast-overflow")
    values = [0, 1, -32768, 32767] if arithmetic == "min-sum" else [0, 1e-44, 3e38, np.nan, -np.inf]
    samples = np.repeat(values, 256).reshape(-1, 256)
    samples = np.vstack([samples, np.where(np.arange(256) == 5, samples, 0)])
    assert not filtered(samples.astype("i2" if arithmetic == "min-sum" else "f4"), 128)[0].any()


def test_the_library_scales_a_row_of_a_waveform_with_its_ends():
    channel = cp.Waveform([0.3, 1, 0.6], 0.3, 1, 5.0, memory=1)
    code = cp.design(channel, 64, 24, scramble=True, frames=500)
    messages, received = frames(code, channel, 50)
    decoder = pickle.loads(pickle.dumps(cp.Decoder(code, channel, agc=True)))
    assert np.array_equal(decoder.decode(4 * received), messages)
    scaled = levelled(decoder, middle_frames(channel, 4 * received, 64)).outputs
    again = middle_frames(channel, scaled["samples"].reshape(50, 64), 64).outputs
    assert scaled["value"] == pytest.approx(again["value"], abs=1e-4)


@pytest.mark.usefixtures("small_budgets")
@pytest.mark.long
def test_a_plan_for_a_device_measures_its_agc(cli):
    plan = cp.plan(DICODE, 64, k=20, max_ram="6KiB")
    assert plan.result.parameters["agc"] == "yes"
    assert "an AGC" in str(plan)
    plan.code.save("code.json")
    assert repr(cp.Decoder.planned(cp.Code.load("code.json"))) == repr(plan.decoder)
    assert cp.export_c(plan.code, "c") == plan.as_dict()["ram"] <= 6144
    assert "control_gain" in Path("c/convpolar.c").read_text()
    assert "behind an AGC" in cli("simulate --code code.json --max-frames 100").out
    assert "behind an AGC" not in cli("simulate --code code.json --max-frames 100 --agc no").out


@pytest.mark.usefixtures("small_budgets")
@pytest.mark.long
def test_a_plan_leaves_room_in_its_crc_for_the_tries_at_other_gains(cli):
    plan = cp.plan(cp.AWGN(0.4, "pam4"), 64, k=20, crc="crc11", max_ram="64KiB")
    assert plan.as_dict()["noise_accepted"] == (1 + 4 + 16 + 16 + 16) / 2**11 < 0.03
    with pytest.warns(cp.InputWarning, match="figures are for an AGC"):
        cp.export_c(plan.code, "c", agc=False)


@pytest.mark.parametrize(
    ("channel", "cause"),
    [(GILBERT, "is for soft samples"), (cp.LLR(), "is for soft samples"), (DICODE, "scrambled")],
)
def test_an_agc_is_refused_where_it_has_no_level(channel, cause):
    with pytest.raises(ValueError, match=cause):
        cp.Decoder(cp.Code(8, [3, 5, 6, 7]), channel, agc=True)


@pytest.mark.parametrize(
    ("channel", "options"),
    [(GILBERT, {"scramble": True}), (cp.Trapdoor(), {"family": "polar", "scramble": True})],
)
def test_packed_bits_decode_alike_and_their_corrections_are_counted(cli, channel, options):
    code = cp.design(channel, 75, 12, crc="crc8", frames=500, **options)
    cp.export_c(code, "c", list_size=4, arithmetic="min-sum")
    _, received = frames(code, channel, 200)
    found = run_program(
        """uint8_t packet[CONVPOLAR_CODEWORD_BYTES] = {0};
        for (int i = 0; i < 80; i++)
            if (i >= 75 || received[i]) packet[i / 8] = (uint8_t)(packet[i / 8] | 128 >> i % 8);
        printf("%d ", convpolar_decode(&decoder, received, message));
        printf("%d %ld ", *message, convpolar_corrected(received, message));
        printf("%d ", convpolar_decode_packed(&decoder, packet, message, 4));
        printf("%d %ld ", *message, convpolar_corrected_packed(packet, message));""",
        received,
    )
    decoder = cp.Decoder(code, channel, 4, arithmetic="min-sum")
    decoded = decoder.decode([packet.tobytes() for packet in np.packbits(received, axis=1)])
    assert np.array_equal(decoded, decoder.decode(received))
    assert np.array_equal(found[:, :3], found[:, 3:])
    assert np.array_equal(found[:, 2], (code.encode(decoded) != received).sum(axis=1))


@pytest.mark.parametrize(
    ("channel", "sign"),
    [(cp.AWGN(0.6), 1), (cp.LLR(0.6, scale=-1), -1), (cp.MarkovGaussian([[1]], 0.6, -1), -1)],
)
def test_soft_samples_count_their_wrong_signs(cli, channel, sign):
    code = cp.design(channel, 64, 8, crc="crc8", frames=500)
    cp.export_c(code, "c", list_size=4)
    messages, received = frames(code, channel, 50)
    body = """convpolar_decode(&decoder, received, message);
        printf("%ld ", convpolar_corrected(received, message));"""
    counts = run_program(body, received.astype(np.float32))[:, 0]
    assert np.array_equal(counts, ((sign * received < 0) != code.encode(messages)).sum(axis=1))


def test_tables_stand_apart_and_the_header_names_the_patent(cli):
    export("waveform")
    logic, tables = (Path(f"c/convpolar{end}").read_text() for end in (".c", "_tables.h"))
    assert "[] = {\n" not in logic
    assert "(" not in re.sub(r"/\*.*?\*/", "", tables, flags=re.DOTALL)
    patent = re.search(r"US patent [\d,]+", (ROOT / "README.md").read_text())[0]
    assert patent in Path("c/convpolar.h").read_text()


def two_exports():
    cp.export_c(soft_code("dicode"), "up", name="up", list_size=1, agc=True)
    code = cp.design(GILBERT, 40, 12, "polar", crc="crc8", frames=500)
    cp.export_c(code, "down", name="down", list_size=2, arithmetic="min-sum")


def test_several_exports_link_into_one_program(cli):
    two_exports()
    Path("main.c").write_text(
        '#include "up/up.h"\n#include "down/down.h"\nint up_selftest(void), down_selftest(void);\n'
        "int main(void) { return up_selftest() || down_selftest(); }\n"
    )
    flags = f"{STRICT} -DUP_SELFTEST -DDOWN_SELFTEST"
    assert shell(f"{flags} main.c up/*.c down/*.c -lm && ./a.out").count(b" 0 failures") == 2


@needs("cmake")
def test_the_manifests_name_the_source(cli):
    """Zephyr's three commands are stood in for."""
    two_exports()
    assert json.loads(Path("up/library.json").read_text())["build"]["srcFilter"] == "+<up.c>"
    assert 'name: "up"\nbuild:\n  cmake: zephyr\n' in Path("up/zephyr/module.yml").read_text()
    Path("CMakeLists.txt").write_text(
        "cmake_minimum_required(VERSION 3.13)\nproject(radio C)\n"
        "macro(zephyr_library_named name)\nset(own ${name})\nadd_library(${name})\nendmacro()\n"
        "macro(zephyr_library_sources file)\ntarget_sources(${own} PRIVATE ${file})\nendmacro()\n"
        "macro(zephyr_include_directories folder)\n"
        "target_include_directories(${own} PUBLIC ${folder})\nendmacro()\n"
        "add_subdirectory(up/zephyr)\nadd_subdirectory(down/zephyr)\n"
        "add_executable(app down/selftest.c)\n"
        "target_link_libraries(app convpolar_up convpolar_down)\n"
    )
    shell("cmake -B build && cmake --build build && build/app")
    two_exports()  # Each of its files may be replaced.


@needs("cmake")
@pytest.mark.parametrize(("system", "has_libm"), [("Linux", True), ("Windows", False)])
def test_libm_is_linked_only_where_it_exists(cli, system, has_libm):
    cp.export_c(soft_code("dicode"), "c", list_size=1)
    Path("CMakeLists.txt").write_text(
        "cmake_minimum_required(VERSION 3.13)\nproject(radio C)\nadd_subdirectory(c)\n"
        "get_target_property(linked convpolar LINK_LIBRARIES)\nmessage(STATUS <${linked}>)\n"
    )
    printed = shell(f"cmake -B build -DCMAKE_SYSTEM_NAME={system} -DCMAKE_C_COMPILER_WORKS=1")
    assert (b"<m>" in printed) == has_libm


@needs("arduino-builder")
@pytest.mark.long
def test_arduino_builds_a_sketch_with_it(cli):
    code = cp.design(cp.BSC(0.05), 40, 12, "polar", crc="crc8", frames=500)
    cp.export_c(code, "libraries/fec", name="fec", list_size=2, arithmetic="min-sum")
    Path("radio").mkdir()
    Path("build").mkdir()
    Path("radio/radio.ino").write_text(
        "#include <fec.h>\nfec_decoder decoder;\nuint8_t packet[5], message[2];\nvoid setup() {}\n"
        "void loop() { PORTB = fec_decode_packed(&decoder, packet, message, 2); }\n"
    )
    folders = "-hardware /usr/share/arduino/hardware -hardware /usr/share/arduino-builder"
    folders += " -tools /usr/bin -libraries libraries -build-path $PWD/build"
    lacking = "-prefs compiler.cpp.extra_flags=-DDECIMAL_DIG=9"  # In Debian's compiler.
    shell(f"arduino-builder {folders} {lacking} -fqbn arduino:avr:uno radio/radio.ino")
    program = Path("build/radio.ino.elf").read_bytes()
    assert b"free_inputs" in program
    assert b"wrong message" not in program


@needs("clang")
@pytest.mark.parametrize("specimen", [*EACH[:4], "llrs", *EACH[5:]])
def test_clang_has_no_warning(cli, specimen):
    for arithmetic in ("min-sum", "exact"):
        export(specimen, arithmetic, n=40)
        shell(f"clang -std=c99 {WARNINGS} -fsyntax-only c/*.c")


@ARM
@pytest.mark.parametrize(
    ("flags", "is_packed"),
    [
        ("-mthumb -march=armv6", False),
        ("-marm -march=armv6", True),
        ("-mthumb -mcpu=cortex-m33", True),
    ],
)
def test_packed_instructions_are_taken_only_where_they_exist(cli, flags, is_packed):
    export("bursts", n=40)
    shell(f"arm-none-eabi-gcc -O2 {flags} -c c/convpolar.c")
    assert (b"uqadd8" in shell("arm-none-eabi-objdump -d convpolar.o")) == is_packed
