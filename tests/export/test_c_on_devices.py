"""Exported C under other compilers and on emulated microcontrollers."""

import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
from exported import WARNINGS, footprint, needs, shell
from support import GILBERT

import convpolar as cp

pytestmark = pytest.mark.slow
ARM = needs("arm-none-eabi-gcc", "qemu-system-arm")
M4, M0 = "-mthumb -mcpu=cortex-m4", "-mthumb -mcpu=cortex-m0plus"
VECTOR_TABLE = """
void _start(void);
__attribute__((section(".vectors"), used)) static void (*const table[])(void) = {
    (void (*)(void))0x20100000, _start};
"""
AVR_CONSOLE = """
#include <avr/interrupt.h>
#include <avr/sleep.h>
#include <stdio.h>
static int put(char letter, FILE *file) {
    loop_until_bit_is_set(UCSR0A, UDRE0);
    UDR0 = letter;
    return !file;
}
__attribute__((constructor)) static void open(void) { UCSR0B = 1 << TXEN0; fdevopen(put, 0); }
__attribute__((destructor)) static void stop(void) { cli(); sleep_mode(); }
"""
LOST = np.array([[0.05], [0.25], [0.5]])
NOISE = np.array([1 - LOST, 0 * LOST, LOST]) * (0.9 * np.eye(3) + 0.1 / 3)
THREE_LOSSES = cp.FiniteStateChannel([NOISE, NOISE[[1, 0, 2]]], np.ones(3) / 3)
SPECIMENS = {
    "bursts": (GILBERT, {"scramble": True}),
    "polar": (GILBERT, {"family": "polar", "precoder": 0o133}),
    "losses": (cp.BurstErasure(0.06, 0.15, 0.9, 0.05), {"family": "polar"}),
    "largest": (THREE_LOSSES, {"family": "polar", "precoder": 0o133, "scramble": True}),
    "llrs": (cp.AWGN(0.8), {"family": "polar"}),
    "soft": (cp.AWGN(0.8), {"systematic": True}),
    "flips": (cp.BSC(0.03), {}),
    "waveform": (cp.Waveform([0.3, 1, 0.6], 0.75, 1, 0.4, 0.2, memory=1), {"scramble": True}),
    "pam4": (cp.ISI([1, 0.9], 0.4, "pam4"), {"scramble": True}),
    "16qam": (cp.Middleton(0.1, 0.3, 0.1, 0.9, 2, "16qam"), {"family": "polar", "scramble": True}),
    "256qam": (cp.AWGN(0.1, "256qam"), {"family": "polar"}),
    "detector": (cp.ISI([1, 0.9], 0.35, "pam4"), {"order": "interleaved", "scramble": True}),
}
EACH = [pytest.param(one, marks=[pytest.mark.long] * (one != "bursts")) for one in SPECIMENS]


def export(specimen, arithmetic="min-sum", n=200, list_size=4):
    channel, options = SPECIMENS[specimen]
    code = cp.design(channel, n, n * 3 // 8, crc="crc11", frames=500, **options)
    return cp.export_c(code, "c", list_size=list_size, arithmetic=arithmetic)


def emulated_self_test(flags):
    Path("vectors.c").write_text(VECTOR_TABLE)
    shell(
        f"arm-none-eabi-gcc {flags} --specs=rdimon.specs -Wl,--section-start=.vectors=0 "
        "vectors.c c/*.c -lm -o elf"
    )
    line = "qemu-system-arm -M mps2-an386 -nographic -semihosting -kernel elf 2>&1; true"
    return shell(line, stdin=subprocess.DEVNULL, timeout=100).decode()


@ARM
@pytest.mark.parametrize("specimen", EACH)
def test_the_self_test_passes_on_a_cortex_m(cli, specimen):
    export(specimen)
    for flags in (f"-O2 {M4}", f"-Os {M4}", f"-O2 {M0}"):
        assert "8 vectors, 0 failures" in emulated_self_test(flags)
    export(specimen, "exact")
    assert "8 vectors, 0 failures" in emulated_self_test(f"-O2 {M4}")


@ARM
def test_the_emulated_self_test_sees_a_wrong_packed_instruction(cli):
    export("bursts")
    source = Path("c/convpolar.c")
    source.write_text(source.read_text().replace('"uqadd8', '"uadd8'))
    assert "wrong message" in emulated_self_test(f"-O2 {M4}")


@ARM
@pytest.mark.parametrize("specimen", EACH)
def test_min_sum_needs_no_floating_point(cli, specimen):
    export(specimen)
    shell(f"arm-none-eabi-gcc -O2 {M0} -c c/convpolar.c")
    wanted = shell("arm-none-eabi-nm -u convpolar.o").decode().split()[1::2]
    integer = r"mem(set|cpy|move)|__aeabi_(u?[il]div(mod)?|l(mul|asr|lsl|lsr))|__gnu_thumb1_\w+"
    assert wanted
    assert all(re.fullmatch(integer, name) for name in wanted)


@ARM
@pytest.mark.parametrize("arithmetic", ["min-sum", "exact"])
@pytest.mark.parametrize("specimen", EACH)
def test_the_header_states_ram_stack_and_flash(cli, specimen, arithmetic):
    returned = export(specimen, arithmetic)
    stated = list(map(int, re.findall(r"(\d+) bytes of", Path("c/convpolar.h").read_text())))
    builds = [f"-O2 {M4} -mfloat-abi=hard", f"-Os {M4}", f"-O2 {M0}", f"-Os {M0}"]
    for (stack, flash), part in ((stated[:2], "-DCONVPOLAR_ENCODER_ONLY"), (stated[3:], "")):
        flashes, statics, stacks = zip(*(footprint(f"{one} {part}") for one in builds), strict=True)
        assert not any(statics)
        assert flash / 2.5 < max(flashes) <= flash
        assert stack / 2.5 < max(stacks) <= stack
    Path("ram.c").write_text('#include "c/convpolar.h"\nconvpolar_decoder decoder;\n')
    ram = int(shell(f"arm-none-eabi-gcc {M0} -c ram.c && arm-none-eabi-size ram.o").split()[8])
    assert (ram, ram + stated[3]) == (stated[2], returned)


@needs("avr-gcc", "simavr")
@pytest.mark.parametrize("specimen", EACH)
def test_it_runs_with_an_int_of_16_bits(cli, specimen):
    """This processor keeps constants in its 16 KiB of RAM, and so the code is short."""
    export(specimen, n=40, list_size=2)
    Path("console.c").write_text(AVR_CONSOLE)
    shell(f"avr-gcc -std=c99 {WARNINGS} -Os -mmcu=atmega1284p -c c/convpolar.c c/selftest.c")
    if specimen in ("bursts", "polar"):  # The look-ups of two states would not fit.
        return
    shell("avr-gcc -Os -mmcu=atmega1284p console.c convpolar.o selftest.o -o elf")
    assert b"vectors, 0 failures" in shell("simavr -m atmega1284p -f 8000000 elf 2>&1", timeout=200)


@needs("c++")
@pytest.mark.parametrize("arithmetic", ["min-sum", "exact"])
@pytest.mark.parametrize("specimen", EACH)
def test_it_builds_as_cpp_11(cli, specimen, arithmetic):
    export(specimen, arithmetic)
    shell(f"c++ -std=c++11 {WARNINGS} -x c++ c/*.c && ./a.out")


@needs("cmake", "cc")
@pytest.mark.parametrize("arithmetic", ["min-sum", pytest.param("exact", marks=pytest.mark.long)])
def test_cmake_builds_it_alone_and_within_a_project(cli, arithmetic):
    export("soft", arithmetic)
    assert b"100% tests passed" in shell("cmake -S c -B b && cmake --build b && cd b && ctest")
    Path("main.c").write_text(Path("c/selftest.c").read_text())
    Path("CMakeLists.txt").write_text(
        "cmake_minimum_required(VERSION 3.13)\nproject(radio C)\nadd_subdirectory(c)\n"
        "add_executable(receiver main.c)\ntarget_link_libraries(receiver convpolar)\n"
        "add_executable(sender main.c)\ntarget_link_libraries(sender convpolar_encoder)\n"
    )
    shell("cmake -B own && cmake --build own && own/receiver && own/sender")
    assert b"convpolar_decode" not in shell("nm own/sender")
