"""Logs as programs write them: no line is lost in silence, and no advice gives a wrong answer."""

import io
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat
from support import FIXTURES, advised

import convpolar as cp

INPUTS = FIXTURES / "inputs" / "logs"
ROWS = [line.split()[1] for line in (INPUTS / "stamped.log").read_text().splitlines()]
BITS = np.array([list(row) for row in ROWS], np.uint8)
FLAT = BITS.ravel()


def each(form, values=ROWS):
    return "".join(form.format(at=at, bits=one) + "\n" for at, one in enumerate(values))


@pytest.mark.parametrize(("name", "flags", "packets", "read_as"), [
    ("stamped.log", "", 40, "40 lines read and 0 passed over"),
    ("stamped.log", "--column 1", 40, "40 lines read and 0 passed over"),
    ("sparse_note.csv", "", 40, "40 lines read and 1 passed over"),
    ("semicolon_note.csv", "", 40, "'errors'"),
    ("empty_note.csv", "", 1, "'tx' and 'rx'"),
    ("empty_note.csv", "--column tx,rx", 1, "5,120 lines read"),
    ("received_and_error.csv", "--erasures --column received --invert", 1, "inverted"),
    ("two_values.bin", "--erasures", 1, "G.192"),
    ("lowest_first.bin", "--layout packed-lsb", 1, "lowest place"),
    ("with_note.npz", "", 1, "'errors'"),
    ("version4.mat", "", 1, "'errors'"),
])  # fmt: skip
def test_each_log_has_its_errors(cli, name, flags, packets, read_as):
    report = json.loads(cli("fit --json --states 1", INPUTS / name, flags).out)
    assert (report["errors"], report["bits"], report["sequences"]) == (85, 5120, packets)
    assert read_as in report["read_as"]


def test_the_order_of_bits_in_a_byte():
    with pytest.warns(cp.InputWarning, match="packed-lsb"):
        cp.read_trace(INPUTS / "lowest_first.bin")
    (found,) = cp.read_trace(INPUTS / "lowest_first.bin", layout="packed-lsb").sequences
    assert np.array_equal(found, FLAT)


def test_a_stay_in_a_state_is_not_called_a_burst(cli):
    printed = " ".join(cli("fit --erasures", INPUTS / "apart.txt").out.split())
    assert "burst" not in printed
    assert "longest run 1 in a row" in printed


TABLES = {
    "syslog": each("Dec 21 12:00:{at:02} node rx: {bits}"),
    "brackets": "boot v1.2\n" + each("[{at}.250] errors={at} {bits} ok"),
    "stamp and spaced bits": each("12:00:{at:02} {bits}", [" ".join(row) for row in ROWS]),
    "units": "time,errors\ns,bits\n" + each("{at}.5,{bits}"),
    "units in brackets": "time,rssi,errors\n[s],[dBm],[-]\n" + each("{at},-60,{bits}"),
    "totals": "packet,errors\n" + each("{at},{bits}") + "Total,85\nmean,2.1\n",
    "line break": "packet,note,errors\n" + each('{at},"door\nopen, again",{bits}'),
    "marks in a note": "packet,note,errors\n" + each("{at},5% of #3 at http://a/*.b,{bits}"),
    "a note in each row": "packet,note,errors\n" + each("{at},a; b,{bits}"),
    "empty columns": "packet,,note,errors,\n" + each("{at},,,{bits},"),
    "another matter": "packet,noise,error,pattern\n" + each("{at},-91,0.{at}5,{bits}"),
    "settings": "Record length,5120\nGain,2\nunit,ms\npacket,errors\n" + each("{at},{bits}") * 2,
}


@pytest.mark.parametrize("name", TABLES)
def test_ordinary_tables(tmp_path, name):
    (tmp_path / "log").write_text(TABLES[name])
    found = np.array(cp.read_trace(tmp_path / "log").sequences)
    assert np.array_equal(found, np.tile(BITS, (1 + (name == "settings"), 1)))


@pytest.mark.parametrize(("content", "message"), [
    (each("12:00:{at:02} {bits}") + ROWS[0], "line 41"),
    (f"12:00:00 retry {ROWS[0]}\n" + each("12:00:{at:02} {bits}"), "line [12]"),
    ("t,error\n" + each("{at},{bits}", FLAT[:200]) + ",10\n", "line 202"),
    ("t,error\n" + each("{at},{bits}", FLAT[:200]) + "all,10\n", "line 202.*a total"),
])  # fmt: skip
def test_an_odd_row_is_refused_with_its_line(tmp_path, content, message):
    (tmp_path / "log").write_text(content)
    with pytest.raises(ValueError, match=message):
        cp.read_trace(tmp_path / "log")


def test_two_columns_that_may_be_the_trace_are_both_named(cli):
    said = cli("fit --erasures", INPUTS / "received_and_error.csv", status=2).err
    assert "the 85 that 'received' marks, give --column received and --invert" in said
    assert "the 6 of 'error', give --column error" in said


@pytest.mark.parametrize(("right", "wrong", "kind"), [
    (0x21, 0x20, "u1"), (0x7F, 0x81, "u1"), (0x6B21, 0x6B20, "<u2"), (0x6B21, 0x6B20, ">u2"),
    (0x7F, 0x81, "<u2"), (0x7F, 0x81, ">u2"),
])  # fmt: skip
def test_patterns_of_g192(tmp_path, right, wrong, kind):
    np.where(FLAT, wrong, right).astype(kind).tofile(tmp_path / "pattern.g192")
    assert np.array_equal(cp.read_trace(tmp_path / "pattern.g192").sequences, [FLAT])


LOST = np.isin(np.arange(20), [0, 7, 8, 19])
REPLY = "64 bytes from 192.0.2.1: "
PINGS = {
    "linux": (
        "PING host (192.0.2.1) 56(84) bytes of data.",
        lambda at: f"[1700000000.{at}] {REPLY}icmp_seq={at + 1} ttl=57 time=9.1 ms",
        lambda at: f"From 192.0.2.9 icmp_seq={at + 1} Destination Host Unreachable" * (at == 7),
        "20 packets transmitted, 16 received, 20% packet loss, time 19026ms",
    ),
    "german": (
        "PING host (192.0.2.1) 56(84) Bytes an Daten.",
        lambda at: f"64 Bytes von 192.0.2.1: icmp_seq={at + 1} ttl=57 Zeit=9.1 ms",
        lambda at: f"Von 192.0.2.9 icmp_seq={at + 1} Zielhost nicht erreichbar" * (at == 7),
        "20 Pakete übertragen, 16 empfangen, +1 Fehler, 20% Paketverlust, Zeit 19026ms",
    ),
    "linux on an interface, with damaged replies": (
        "PING 2001:db8::1 (2001:db8::1) from 2001:db8::2 wlan0: 56 data bytes",
        lambda at: (
            f"{REPLY}icmp_seq={at + 1} ttl=57 time=9.1 ms" + " (DIFFERENT ADDRESS!)" * (at < 3)
        ),
        lambda at: f"{REPLY}icmp_seq={at + 1} ttl=57 time=9.1 ms (BAD CHECKSUM!)" * (at == 7),
        "20 packets transmitted, 16 received, +1 corrupted, 20% packet loss, time 19026ms",
    ),
    "macos": (
        "PING host (192.0.2.1): 56 data bytes",
        lambda at: f"{REPLY}icmp_seq={at} ttl=57 time=9.1 ms\n{REPLY}icmp_seq={at} ttl=57 (DUP!)",
        lambda at: f"Request timeout for icmp_seq {at}",
        "20 packets transmitted, 16 packets received, +16 duplicates, 20.0% packet loss",
    ),
    "busybox": (
        "PING host (192.0.2.1): 56 data bytes",
        lambda at: f"{REPLY}seq={at} ttl=57 time=9.1 ms",
        lambda at: "",
        "20 packets transmitted, 16 packets received, 20% packet loss",
    ),
    "windows": (
        "\nPinging 192.0.2.1 with 32 bytes of data:",
        lambda at: "Reply from 192.0.2.1: bytes=32 time<1ms TTL=57",
        lambda at: (
            "Request timed out." if at else "Reply from 192.0.2.9: Destination host unreachable."
        ),
        "    Packets: Sent = 20, Received = 17, Lost = 3 (15% loss),",
    ),
}


@pytest.mark.parametrize("system", PINGS)
def test_logs_of_ping(tmp_path, system):
    first, reply, silence, totals = PINGS[system]
    lines = [first, *((silence if lost else reply)(at) for at, lost in enumerate(LOST)), totals, ""]
    (log := tmp_path / "ping.txt").write_text("\n".join(lines) * 2, "utf-8")
    assert np.array_equal(cp.read_trace(log).sequences, [LOST, LOST])
    log.write_text("\n".join(lines).replace("ts tr", "ts\xa0tr"), "utf-16")
    assert np.array_equal(cp.read_trace(log).sequences, [LOST])
    with pytest.warns(cp.InputWarning, match="losses"):
        cp.fit(cp.read_trace(log), 1)
    log.write_text("\n".join(lines[:4] + lines[5:]))
    with pytest.raises(ValueError, match="totals do not agree"):
        cp.read_trace(log)


def test_the_numbers_of_ping_wrap_around(tmp_path):
    (tmp_path / "log").write_text(each(REPLY + "icmp_seq={bits} ttl=5", [65533, 65535, 0, 3, 2]))
    assert cp.read_trace(tmp_path / "log").sequences[0].tolist() == [0, 1, 0, 0, 1, 0, 0]


def pinged(path, answered, sent=None):
    first, reply, _, _ = PINGS["linux"]
    lines = [first, *(reply((at + 1) % 65536 - 1) for at in answered)]
    totals = f"{sent} packets transmitted, {len(answered)} received, 99% packet loss"
    path.write_text("\n".join([*lines, totals if sent else ""]))
    return path


def test_a_long_outage_of_ping_is_in_its_place_or_is_refused(cli, tmp_path):
    answered = [0, 1, 2, 40_000, 40_001, 90_000]
    (lost,) = cp.read_trace(pinged(tmp_path / "log", answered, 90_003)).sequences
    assert (len(lost), np.flatnonzero(lost == 0).tolist()) == (90_003, answered)
    assert json.loads(cli("fit log --erasures --states 1 --json").out)["errors"] == 89_997
    for answered, sent, cause in (
        ([0, 1, 40_000], None, "jump from 2 to 40001"),
        ([0, 1, 70_000, 70_001], 70_002, "outage of 65,536 packets or more"),
        ([0, 1, 2, 0, 1], None, "packet 1 is answered twice"),
    ):
        with pytest.raises(ValueError, match=cause):
            cp.read_trace(pinged(tmp_path / "log", answered, sent))


@pytest.mark.parametrize("layout", ["hex", None])
@pytest.mark.parametrize("kept", [0, 0.57, 0.9])
@pytest.mark.parametrize("row", [0, 17])
def test_a_packet_that_was_missed_or_cut_short_is_left_out_by_name(tmp_path, layout, kept, row):
    def spelled(bits):
        return np.packbits(bits).tobytes().hex() if layout else "".join(map(str, bits))

    sent = np.random.default_rng(0).integers(0, 2, BITS.shape, np.uint8)
    cells = [[spelled(tx), spelled(rx)] for tx, rx in zip(sent, sent ^ BITS, strict=True)]
    cells[row][1] = cells[row][1][: int(kept * len(cells[row][1]))]
    (tmp_path / "log.csv").write_text("\n".join(["tx,rx", *map(",".join, cells)]))
    with pytest.warns(cp.InputWarning, match=f"1 of 40 packets, the first on line {row + 2},"):
        trace = cp.read_trace(tmp_path / "log.csv", layout=layout)
    assert np.array_equal(trace.sequences, np.delete(BITS, row, axis=0))
    cells[5][0] = f"<b>{cells[5][0]}</b>"
    (tmp_path / "log.csv").write_text("\n".join(["tx,rx", *map(",".join, cells[1:17])]))
    with pytest.raises(ValueError, match="line 6"):
        cp.read_trace(tmp_path / "log.csv", layout=layout)


def saved(save):
    save(file := io.BytesIO())
    return file.getvalue()


BURSTY = cp.GilbertElliott(0.01, 0.1, 0.6).transmit(np.zeros(8000), rng=0)
REFUSED = {
    "two values.bin": (FLAT * 3 + 1).tobytes(),
    "two words.bin": (FLAT * np.uint16(700)).tobytes(),
    "lowest.dat": np.packbits(FLAT, bitorder="little").tobytes(),
    "signs.dat": (1 - 2 * FLAT.view("i1")).tobytes(),
    "right.txt": each("{bits}", 1 - FLAT).encode(),
    "hex.txt": each("{bits}", [np.packbits(row).tobytes().hex() for row in BITS]).encode(),
    "pair.txt": each("{bits}", [f"1 {1 ^ one}" for one in FLAT]).encode(),
    "cut.mat": saved(lambda file: savemat(file, {"errors": FLAT * 1.0}, format="4"))[:-9],
    "hdf5.bin": b"\x89HDF\r\n\x1a\n" + bytes(500) + FLAT.tobytes(),
    "new.mat": b"MATLAB 7.3 MAT-file".ljust(512, b"\0") + b"\x89HDF\r\n" + FLAT.tobytes(),
    "pickle.bin": saved(lambda file: pickle.dump(FLAT, file)),
}  # fmt: skip


@pytest.mark.parametrize("name", REFUSED)
def test_advice_leads_to_the_right_result_or_to_another_refusal(cli, name):
    Path(name).write_bytes(REFUSED[name])
    reports = advised(cli, "fit --states 1", Path(name), but=("--no-invert", "--layout bits"))
    assert all((one["errors"], one["bits"]) == (85, 5120) for one in reports)
    assert bool(reports) == (name[:4] not in ("cut.", "hdf5", "new.", "pick"))
    if not reports:
        cli("fit --layout packed", Path(name), status=2)


def test_bursts_show_the_order_of_bits(cli):
    for order in ("big", "little"):
        np.packbits(BURSTY, bitorder=order).tofile(f"{order}.bin")
    cli("fit --states 1 big.bin")
    assert "--layout packed-lsb for that" in cli("fit little.bin", status=2).err


MASK = np.isin(
    np.arange(128), cp.design(cp.AWGN(0.8), 128, 64, "polar", frames=500).info, invert=True
)


@pytest.mark.parametrize(
    ("order", "word"), [("big", ">u4"), ("little", "<u4"), ("big", "u1"), ("little", "<u8")]
)
def test_a_frozen_set_in_hexadecimal_words(tmp_path, order, word):
    words = np.packbits(MASK, bitorder=order).view(word)
    spelled = [f"0x{one:0{2 * words.itemsize}X}" for one in words]
    for content in ("\n".join(spelled), f"const uint frozen[] = {{{'U, '.join(spelled)}U}};"):
        (tmp_path / "frozen.h").write_text(content)
        assert np.array_equal(cp.read_positions(tmp_path / "frozen.h"), np.flatnonzero(MASK))


def test_one_of_a_matrix_of_masks(tmp_path):
    masks, path = np.array([np.arange(128) < 9, MASK, np.arange(128) < 99]), tmp_path / "masks.mat"
    for variables, column in (({"m": masks}, 1), ({"m": masks.T, "snr": [1, 2, 3]}, "m,1")):
        savemat(path, variables)
        assert np.array_equal(cp.read_positions(path, column=column), np.flatnonzero(MASK))
    savemat(path, {"m": masks})
    with pytest.raises(ValueError, match="the number of one from 0 with column="):
        cp.import_code(path, "frozen", 128)


@pytest.mark.parametrize("spelled", ["{}", "0x{}"])
def test_a_table_of_hexadecimal_packets_names_its_layout(tmp_path, spelled):
    sent = np.random.default_rng(0).integers(0, 2, BITS.shape, np.uint8)
    rows = [
        ",".join([str(at), *(spelled.format(np.packbits(one).tobytes().hex()) for one in pair)])
        for at, pair in enumerate(zip(sent, sent ^ BITS, strict=True))
    ]
    (path := tmp_path / "log.csv").write_text("\n".join(["time,tx,rx", *rows]))
    with pytest.raises(ValueError, match=r"line 2: .*if it is hexadecimal, give layout='hex'"):
        cp.read_trace(path)
    assert np.array_equal(cp.read_trace(path, layout="hex").sequences, BITS)


def test_bits_that_are_read_as_hexadecimal_get_a_warning(tmp_path):
    (path := tmp_path / "bits.txt").write_text(each("{bits}"))
    with pytest.warns(cp.InputWarning, match="no digit other than 0 and 1"):
        cp.read_trace(path, layout="hex")
    path.write_text("00000010\n01000000\n")  # Too few errors to tell.
    assert cp.read_trace(path, layout="hex").errors == 2


def test_sent_bits_alone_are_not_compared_with_themselves(cli):
    sent = np.random.default_rng(0).integers(0, 2, (40, 64))
    Path("log.csv").write_text(
        "time,tx\n" + each("{at},{bits}", ["".join(map(str, s)) for s in sent])
    )
    replay = "simulate --channel bsc:p=0.1 -n 64 -k 32 --sent log.csv --received log.csv"
    for line in ("fit log.csv", replay):
        assert "no column of received ones" in cli(line, status=2).err
