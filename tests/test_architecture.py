import ast
import subprocess
import sys

LAYERS = {"cli": 4, "study": 3, "analysis": 3, "integration": 3, "engines": 2, "families": 1, "quadrature": 1}


def imports_of(source):
    for node in ast.walk(ast.parse(source.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_point_down(repository):
    upward = [
        (str(source), name)
        for layer, height in LAYERS.items()
        for source in (repository / "bqbench" / layer).rglob("*.py")
        for name in imports_of(source)
        if name.startswith("bqbench.") and LAYERS.get(name.split(".")[1], 0) > height
    ]
    assert upward == []


def test_analysis_runs_no_engine(repository):
    names = [name for source in (repository / "bqbench/analysis").glob("*.py") for name in imports_of(source)]
    assert not [name for name in names if name.startswith(("bqbench.engines", "bqbench.study"))]


def test_one_module_imports_gpy_and_emukit(repository):
    importers = {
        source.relative_to(repository).as_posix()
        for source in (repository / "bqbench").rglob("*.py")
        if any(name.split(".")[0] in ("GPy", "emukit") for name in imports_of(source))
    }
    assert importers == {"bqbench/engines/emukit.py"}


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "bqbench", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"GPy", "emukit", "pandas", "matplotlib", "numpy"}
