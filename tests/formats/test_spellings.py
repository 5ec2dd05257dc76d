"""Text files as people save them, and files that are plain wrong."""

import codecs
import csv
import io
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import FIXTURES, GILBERT, counts

import convpolar as cp
from convpolar._simulation.sweep import sweep_points


def read_trace(path):
    return [sequence.tolist() for sequence in cp.read_trace(path).sequences]


def read_code(path):
    code = cp.Code.load(path)
    return code, repr(code.channel), code.settings


FILES = {
    "trace": (read_trace, "0100110\n0000001\n1100000\n"),
    "code": (read_code, (FIXTURES / "code-v1.json").read_text()),
    "channel": (
        lambda path: cp.Channel.load(path).law.tolist(),
        (FIXTURES / "channel-v1.json").read_text(),
    ),
    "experiment": (
        lambda path: sweep_points(path, {}),
        'channel = "bsc:p=0.1,0.2"\nn = [16, 32]\nadaptive = false\n'
        '[[sweep]]\nk = 8\nfamily = "polar"\n',
    ),
    "results": (
        lambda path: [(counts(one), one.parameters["n"]) for one in cp.read_results(path)],
        (FIXTURES / "results-v1.csv").read_text(),
    ),
    "pc": (lambda path: cp.read_reliability(path).tolist(), "4\nawgn\n0.5\n3 1 2 0\n"),
    "ranks": (lambda path: cp.read_reliability(path).tolist(), "0;0\n1;2\n2;1\n3;3\n"),
    "positions": (lambda path: cp.read_positions(path).tolist(), "0 1 2 4\n8 16\n"),
}
SPELLINGS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "UTF-16 unmarked": lambda text: text.encode("utf-16-le"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "no final newline": lambda text: text.rstrip().encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", " \n\n")).encode(),
    "comments": lambda text: ("# 1 note, café\n" + text.replace("\n", "\n# 0 more\n", 1)).encode(
        "cp1252"
    ),
    "title": lambda text: f"Measured on the roof 10 June\n\n{text}".encode(),
    "upper case": lambda text: text.upper().encode(),
}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("spellings") / "given.txt"

    def call(kind, content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return FILES[kind][0](path)

    return call


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("kind", FILES)
def test_each_spelling_of_each_file(read, kind, spelling):
    clean = FILES[kind][1]
    assert read(kind, SPELLINGS[spelling](clean)) == read(kind, clean)


@pytest.mark.parametrize("content", [
    "0110\n1000",
    "0 1 1 0\n1 0 0 0",
    "01 10\n10 00  # two errors",
    "0,1,1,0,\n1, 0, 0, 0",
    "b0;b1;b2;b3\n0;1;1;0\n;;;\n1;0;0;0",
    "0\t1\t1\t0\n1\t0\t0\t0",
    '0,1,2,3\n"0","1","1","0"\n1,0,0,0',
    "0.0 1.0 1.0 0.0\n1.000000e+00 0.000000e+00 0. 0",
    "Run 1\n0E+00,1E+00,1,0\n1,0,0,0",
    ",a,b,c,d\n,0,1,1,0\n,1,0,0,0",
    "e\n0110\n1000",
    "0,0;1,0;1,0;0,0\n1,0;0,0;0,0;0,0",
    "FALSE,TRUE,true,False\nTRUE,FALSE,FALSE,FALSE",
])  # fmt: skip
def test_ways_to_separate_bits(read, content):
    assert read("trace", content) == [[0, 1, 1, 0], [1, 0, 0, 0]]


def test_one_bit_a_line_is_one_sequence(read):
    assert read("trace", "error\n0\n1\n\n1\n0\n") == read("trace", "0110") == [[0, 1, 1, 0]]


@pytest.mark.parametrize(
    ("kind", "content", "message"),
    [
        ("trace", "0101\n\n0121\n", "line 3: '2', character 3 of the line, is not a bit"),
        ("trace", "01O10000\n0101\n", "line 1: 'O', character 3"),
        ("trace", "0101\nend\n", "line 2"),
        ("trace", "1.01E+95\n", "line 1"),
        ("trace", "0,1,,1\n", "line 1: a cell before a bit is empty"),
        ("trace", "a,b,c\n,1,0\n1,1,0\n", "line 3: a cell before a bit is empty, here or above"),
        ("trace", "a,b,c\nNaN,1,0\n1,1,0\n", "line 2: 'N', character 1"),
        ("trace", "a,b\nabout 0,1\n1,1\n", "line 2"),
        ("trace", "a,b\n#DIV/0!,1\n1,1\n", "line 2"),
        ("trace", "error\nn/a\n1\n", "line 2"),
        ("trace", "0100xx0000000000\n0101\n", "line 1"),
        ("ranks", "NaN;0\n1;1\n", "line 1: 'NaN'"),
        ("trace", "0,0\n1,0\n", "line 2: .*decimal comma"),
        ("trace", "# nothing\n", "no bits"),
        ("positions", "1 2\n3 2\n", "line 2: the position 2 already stands on line 1"),
        ("positions", "1 -2", "line 1: '-2' is not a whole number"),
        ("positions", "1\n1.000\n", "line 2"),
        ("positions", "x1 2\n3\n", "line 1: 'x1'"),
        ("pc", "4\nawgn\n*\n3 1 2\n", "line 1: n is 4, but 3 indices follow"),
        ("ranks", "0;0\n1;1;1\n", "line 2: expected a row"),
        ("ranks", "0;0\n1;2\n", "line 2: '2' is not a whole number from 0 to 1"),
        (
            "experiment",
            "n = 16\nlist_sise = 2\n",
            "line 2: unknown option 'list_sise'; did you mean 'list_size'",
        ),
        ("experiment", "n = 16\n" + "a." * 50_000 + "a = 1", "line 2: a key is nested too deeply"),
        ("experiment", "list_size 2\nn = 16\n", "line 1: not valid TOML"),
        ("experiment", 'label = "caf\xe9"\n'.encode("cp1252"), "line 1: .*not UTF-8"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_what_is_wrong_or_ambiguous_is_named_with_its_line(read, kind, content, message):
    with pytest.raises(ValueError, match=f"given.txt.*{message}"):
        read(kind, content)


@pytest.mark.parametrize(
    ("delimiter", "encoding"), [(",", "utf-8-sig"), (";", "cp1252"), ("\t", "utf-16")]
)
def test_results_saved_by_a_spreadsheet_are_read_and_extended(tmp_path, delimiter, encoding):
    def as_shown(cell):
        if delimiter == ";" and re.fullmatch(r"\d+\.\d+", cell):
            return cell.replace(".", ",")
        return (
            f"{int(cell):,}".replace(",", "." if delimiter == ";" else ",")
            if cell.isdigit()
            else cell
        )

    saved, path = io.StringIO(), tmp_path / "saved.csv"
    rows = [
        [as_shown(cell) for cell in reversed(row)]
        for row in csv.reader(FILES["results"][1].splitlines())
    ]
    csv.writer(saved, delimiter=delimiter).writerows([*rows, [""] * len(rows[0])])
    path.write_bytes(saved.getvalue().encode(encoding))
    assert cp.read_results(path) == cp.read_results(FIXTURES / "results-v1.csv")
    code = cp.Code.load(FIXTURES / "code-v1.json")
    cp.simulate(code, GILBERT, max_errors=None, max_frames=5100, out=path)
    assert counts(*cp.read_results(path)) == counts(
        cp.simulate(code, GILBERT, max_errors=None, max_frames=5100)
    )


@pytest.mark.parametrize("kind", FILES)
def test_a_huge_file_is_refused_unread(tmp_path, kind):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(1 << 31)
    with pytest.raises(ValueError, match=r"huge: .* at most \d+ MiB"):
        FILES[kind][0](tmp_path / "huge")


SCRAPS = st.binary(max_size=3) | st.sampled_from(
    [
        b"-",
        b"1e999",
        b"9" * 30,
        b"[",
        b"[]",
        b"{}",
        b"null",
        b"true",
        b'"',
        b'""',
        b",",
        b";",
        b"\n",
        b"NaN",
        b".5",
        b"=",
    ]
)


@pytest.mark.filterwarnings("ignore::convpolar.InputWarning")
@pytest.mark.parametrize("kind", FILES)
@settings(max_examples=120)
@given(st.lists(st.tuples(st.floats(0, 1), st.integers(0, 12), SCRAPS), min_size=1, max_size=3))
@pytest.mark.slow
def test_a_mutated_file_gives_a_result_or_an_error_that_names_it(read, kind, edits):
    content, message = FILES[kind][1].encode(), "given.txt"
    for place, removed, inserted in edits:
        at = int(place * len(content))
        content = content[:at] + inserted + content[at + removed :]
    try:
        read(kind, content)
    except ValueError as error:
        message = str(error)
    assert "given.txt" in message
