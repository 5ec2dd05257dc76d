"""The examples, the tutorials and the code in the manual run as written."""

import re
import runpy
from pathlib import Path

import pytest
from manual import PAGES, blocks, code_of, follow
from support import ROOT

from convpolar._formats.resolver import SAMPLE_FORMATS

TUTORIALS = ROOT / "docs" / "tutorials"


def numbers(pattern, text):
    return [float(one.replace(",", "")) for one in re.search(pattern, text).groups()]


@pytest.fixture
def tutorial(cli, capfd):
    """Follow one, and return what it printed. But for its figures, that is what the page shows."""

    def shape(line):
        return re.sub(r"\d[\d,.]*(e[-+]\d+)?", "0", " ".join(line.split()))

    def printed_by(name):
        page = TUTORIALS / f"{name}.md"
        printed = follow(page, cli, capfd)
        lines = list(map(shape, printed.splitlines()))
        for line in "".join(block for _, block in blocks(page, "text")).splitlines():
            cells = [re.escape(shape(cell)) for cell in line.split("  ") if cell]
            assert any(re.match(".*".join(cells), one) for one in lines), line
        return printed

    return printed_by


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if code_of(page) and page.parent != TUTORIALS],
    ids=lambda page: page.name,
)
@pytest.mark.slow
def test_the_code_of_a_page_runs_from_top_to_bottom(page, cli, capfd):
    Path("photo.jpg").write_bytes(bytes(range(256)) * 40)
    follow(page, cli, capfd)


@pytest.mark.slow
def test_the_first_command_of_the_readme_shows_the_gain_from_memory(cli):
    line = re.search(r"^\$ convpolar (.*)", PAGES[0].read_text(), re.MULTILINE)[1]
    memory, interleaved = numbers(r"(?s)memory,.*?FER (\S+).*?FER (\S+)", cli(line).out)
    assert interleaved > 10 * memory


@pytest.mark.slow
def test_the_firmware_loses_what_its_plan_measured(tutorial):
    printed = tutorial("firmware")
    fer, low, high = numbers(r"unseen packets +FER (\S+) \(95% interval (\S+) to (\S+);", printed)
    packets, refused, wrong = numbers(r"(\d+) packets: (\d+) refused, (\d+) accepted", printed)
    assert packets == 6000
    assert low < (refused + wrong) / packets < high
    assert wrong < refused / 10
    assert numbers(r"\nReed-Solomon.* 2,000 +(\S+)", printed)[0] > 2 * fer


@pytest.mark.slow
@pytest.mark.long
def test_the_file_is_sent_within_the_plans_margin_and_beyond_reed_solomons(tutorial):
    printed = tutorial("margin")
    theirs, apart, ours = (
        numbers(rf"\n{row}.* (\S+) dB \(", printed)[0]
        for row in ("Reed-Solomon", "interleaved", "this plan")
    )
    assert theirs < 6 < ours
    assert theirs < apart < ours - 1


@pytest.mark.slow
@pytest.mark.long
def test_the_pool_has_the_redundancy_that_its_plan_asks_for(tutorial):
    redundancy, net_rate = numbers(r"(?s)--redundancy (\S+):.*?or\s+(\S+) net", tutorial("pool"))
    assert redundancy <= 0.25
    assert 1.3 < net_rate < 1.7


@pytest.mark.slow
@pytest.mark.long
def test_the_figure_shows_about_a_tenfold_gain(tutorial):
    pattern = r"interleaved FER (\S+) .*\nmemory FER (\S+)"
    interleaved, memory = numbers(pattern, tutorial("figure"))
    assert 7 < interleaved / memory < 14
    for name in ("figure.pdf", "awgn.pdf"):
        assert Path(name).read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_named_benchmarks_lead_somewhere(page):
    """`make docs` checks the anchors too, but it sees neither the source nor the benchmarks."""
    for target in re.findall(r"\]\((?!http|#)([^)#]+)", text := page.read_text()):
        assert (page.parent / target).exists(), target
    for script, part in re.findall(r"`(benchmarks/\w+\.py)(?:\s(\w+))?", text):
        assert not part or f"def {part}(" in (ROOT / script).read_text()
        assert (ROOT / script).exists()


def test_the_page_of_refusals_is_that_of_the_table():
    script = runpy.run_path(str(ROOT / "docs" / "refusals.py"))
    assert script["PAGE"].read_text() == script["page"](), "run docs/refusals.py"


def test_the_manual_is_short():
    generated = ("api.md", "commands.md", "refusals.md")
    pages = [page for page in ROOT.glob("docs/*.md") if page.name not in generated]
    assert sum(len(page.read_text().split()) for page in [PAGES[0], *pages]) < 21_000


def test_the_help_names_every_format(cli):
    assert set(SAMPLE_FORMATS) <= set(re.findall(r"\w+", cli("decode --help").out))


def test_the_readme_and_the_site_list_every_page():
    pages = {page.relative_to(ROOT).as_posix() for page in PAGES}
    assert set(re.findall(r"\S+\.md", (ROOT / "mkdocs.yml").read_text())) == pages
    assert set(re.findall(r"\((\S+\.md)\)", PAGES[0].read_text())) == pages - {"README.md"}


@pytest.mark.slow
def test_the_example_of_tensor_networks(cli):
    runpy.run_path(ROOT / "examples" / "networks.py")
    assert Path("step.png").exists()


@pytest.mark.slow
@pytest.mark.long
def test_the_demo_gets_better_line_by_line(capsys):
    runpy.run_path(ROOT / "examples" / "demo.py")
    rates = [float(rate) for rate in re.findall(r"FER (\S+)", capsys.readouterr().out)]
    for ignoring, interleaved, memory, listed in (rates[:4], rates[4:]):
        assert min(ignoring, interleaved) > 5 * memory > 100 * listed
