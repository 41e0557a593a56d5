"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

import bqbench as bq

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    """Fenced blocks, less those under a comment that says why they are not run."""
    blocks = re.findall(r"(<!-- not run:.*?-->\n)?```(\w+)\n((?s:.*?))```", page.read_text(encoding="utf-8"))
    return [(language, code) for excuse, language, code in blocks if not excuse and language != "toml"]


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_the_examples_run(page, cli):
    shutil.copytree(ROOT / "examples", "examples")
    namespace = {}
    for language, code in examples(page):
        if language == "python":
            exec(code, namespace)
        elif language == "yaml":
            Path("example.yaml").write_text(code, encoding="utf-8")
            assert set(bq.run("example.yaml").runs["status"]) <= {"ok", "degenerate"}
        else:
            for line in code.splitlines():
                program, *arguments = shlex.split(line, comments=True)
                assert (program, cli(shlex.join(arguments)).exit_code) == ("bqbench", 0), line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), flags=re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]
