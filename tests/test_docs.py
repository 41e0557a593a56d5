"""The manual's examples run and print what it shows, and its links lead somewhere.

An example is a fenced block of python, yaml, csv or sh. If its first line is a comment that names a file, it
is saved under that name for later examples. A block of text is the output of the example before it, and
a line `...` in it stands for any lines.
"""

import os
import re
import shlex
import shutil
import sys
from decimal import Decimal
from pathlib import Path

import pytest

import bqbench as bq

ROOT = Path(__file__).parents[1]
DOCS = (ROOT / "docs").resolve()
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"(<!-- not run:.*?-->\n)?```(\w+)\n((?s:.*?))```")
DECIMAL = re.compile(r"\d+(?:\.\d+)?e[-+]\d+|\d+\.\d+")


def name(page):
    return page.relative_to(ROOT).as_posix()


def examples(page):
    """Fenced blocks, less those under a comment that says why they are not run."""
    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    return [(language, code) for excuse, language, code in blocks if not excuse and language != "toml"]


def same_number(shown, printed):
    """Another processor may round the last digit differently, or any digit after the fifth."""
    shown, printed = Decimal(shown), Decimal(printed)
    return abs(shown - printed) <= max(Decimal(1).scaleb(shown.as_tuple().exponent), shown / 100_000)


def same_output(shown, printed):
    parts = [
        r"(?:.*\n)*"
        if line == "..."
        else f"({DECIMAL.pattern})".join(map(re.escape, DECIMAL.split(line))) + r"\n"
        for line in single_spaced(shown).splitlines()
    ]
    match = re.fullmatch("".join(parts), single_spaced(printed))
    return bool(match) and all(map(same_number, DECIMAL.findall(shown), match.groups()))


def single_spaced(text):
    return "".join(" ".join(line.split()) + "\n" for line in text.splitlines())


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=name)
def test_the_examples_run_and_print_what_is_shown(page, cli, capsys, monkeypatch, few_workers):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    shutil.copytree(ROOT / "examples", "examples")
    namespace, printed = {"__name__": "__main__"}, ""
    for language, code in examples(page):
        if language == "text":
            assert same_output(code, printed), f"the page shows\n{code}\nbut the example prints\n{printed}"
            continue
        printed = ""
        if file := re.match(r"# (\w+\.(?:py|yaml|csv))\n", code):
            Path(file[1]).write_text(code, encoding="utf-8")
        elif language == "python":
            capsys.readouterr()
            exec(code, namespace)
            printed = capsys.readouterr().out
        elif language == "yaml":
            Path("example.yaml").write_text(code, encoding="utf-8")
            assert set(bq.run("example.yaml", jobs=1).runs["status"]) <= {"ok", "degenerate"}
        else:
            for line in code.splitlines():
                program, *arguments = shlex.split(line, comments=True)
                result = cli(shlex.join(arguments))
                assert (program, result.exit_code) == ("bqbench", 0), line
                printed += result.stdout.replace(f"results{os.sep}", "results/")


@pytest.mark.parametrize(
    ("printed", "is_same"),
    [
        ("8 nodes:  2.303 1e-07\nmore\n", True),
        ("8 nodes: 2.304 2e-07\n", True),
        ("8 nodes: 2.305 1e-07\n", False),
        ("8 nodes: -2.303 1e-07\n", False),
        ("8 nodes: 2.303 1e-06\n", False),
        ("9 nodes: 2.303 1e-07\n", False),
        ("", False),
    ],
)
def test_output_may_differ_by_rounding_only(printed, is_same):
    assert same_output("8 nodes: 2.303 1e-07\n...\n", printed) == is_same


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        assert page.name == "README.md" or target.resolve().is_relative_to(DOCS), "the site holds only docs/"
        if anchor:
            prose = BLOCK.sub("", target.read_text(encoding="utf-8"))
            headings = re.findall(r"^#+ (.*)", prose, flags=re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]


def test_the_navigation_lists_every_page():
    listed = re.findall(r"[\w/-]+\.md$", (ROOT / "mkdocs.yml").read_text(encoding="utf-8"), flags=re.M)
    assert sorted(listed) == sorted(page.relative_to(DOCS).as_posix() for page in DOCS.rglob("*.md"))


TAXONOMY = (ROOT / "docs/reference/taxonomy.md").read_text(encoding="utf-8")
WELL_KNOWN = re.findall(r"^\| (.+) \| `(\{.+\})` \| `(\{.+\})` \|$", TAXONOMY, flags=re.M)


@pytest.mark.parametrize("row", range(10))  # the survey's table has so many
def test_each_well_known_method_runs_from_its_line(row, compute):
    _, line, family = WELL_KNOWN[row]
    Path("one.yaml").write_text(
        f"{line[:-1]}, engine: native, count: 1, families: {family}}}", encoding="utf-8"
    )
    [run] = compute("one.yaml").itertuples()
    assert run.status == "ok" and run.calibration < 4


def test_the_api_page_has_every_public_name():
    page = (ROOT / "docs/reference/python.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"^::: bqbench\.(\w+)$", page, flags=re.M)) == sorted(bq.__all__)
