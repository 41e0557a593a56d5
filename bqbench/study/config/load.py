"""This module loads a study's config from a file, a preset or a dict, and checks all of it at once."""

import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import Any

from bqbench.core.errors import Faults, FaultsError, InputError, UnavailableError
from bqbench.core.files import user_path
from bqbench.core.registry import Seed
from bqbench.core.text import brief, match
from bqbench.core.usercode import relative_to
from bqbench.designs.base import SAMPLERS
from bqbench.engines import ENGINES
from bqbench.entries import build, build_method, build_model, construct, convert, pick
from bqbench.gp.options import Inference
from bqbench.methods.base import METHODS
from bqbench.methods.baselines import BASELINES
from bqbench.study.config.axes import AxisReader, read_label
from bqbench.study.config.document import Document, read_document
from bqbench.study.config.problems import MAX_N_WITHOUT_TOLERANCES, SIZE_KEYS, read_problems, read_size_keys
from bqbench.study.config.study import GRID_AXES, METHOD_AXES, Config, Labels
from bqbench.study.settings import Budgets, Tolerances
from bqbench.study.workers.task import method_for

KEYS = ("name", "engine", "seed", *SIZE_KEYS, *METHOD_AXES, "families")

ConfigSource = str | os.PathLike[str] | Mapping[str, Any]

_INVALID: Any = object()  # stands in for a setting whose fault has been noted
_PACKAGE = Path(__file__).parents[2]
MAX_RUNS = 10_000_000
MAX_CELLS = 10_000


def load_config(source: ConfigSource, engine: str | None = None, folder: Path | None = Path()) -> Config:
    """Load and check a config from a file, a preset or a mapping. `engine` overrides the one it names.

    Paths in a file are relative to that file, and those in a mapping to `folder`. If `folder` is None, a
    mapping may name no code.
    """
    if isinstance(source, Mapping):
        document, default_name = Document("config", source), "study"
    else:
        path = _locate(source)
        document, default_name, folder = read_document(path), path.stem, path.parent
    if engine is not None:
        engine = match(engine, ENGINES, "engine")
    try:
        with relative_to(folder):
            config = _parse(document.data, default_name, engine)
    except FaultsError as error:
        raise document.report(error.faults) from None
    if document.mistakes:
        raise document.report([])
    return config


def _locate(source: object) -> Path:
    """Return the path of the config file, or else of the preset with that name."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a config is a path, a preset's name or a dict, got {brief(source)}")
    path = user_path(source)
    if os.path.exists(path) and not os.path.isdir(path):  # noqa: PTH110, PTH112 (these never raise)
        return path
    try:
        return presets()[match(str(source), presets(), "preset")]
    except InputError as error:
        raise InputError(f"no such config file, and {error}") from None


def _parse(data: Any, default_name: str, engine: str | None) -> Config:
    """Build a config from plain data, raising all of its mistakes together."""
    faults = Faults()
    if not isinstance(data, Mapping):
        faults.add((), "a config is a mapping with kernels, samplers and families; `bqbench init` writes one")
        faults.raise_any()
    for key in data:
        with faults.at(str(key)):
            match(key, KEYS, "key")
    given = pick(data, KEYS)

    def setting(key: str, read: Callable[[Any], Any], default: Any) -> Any:
        with faults.at(key):
            return read(given[key]) if key in given else default
        return _INVALID

    name = setting("name", read_label, default_name)
    seed = setting("seed", lambda value: convert(value, Seed), 0)
    named_engine = setting("engine", lambda value: match(value, ENGINES, "engine"), "emukit")
    engine = engine or named_engine
    defaults = read_size_keys(given, faults)

    axes = AxisReader(given, None if engine is _INVALID else engine, faults)
    # Without whole methods, the grid is what is missing.
    has_grid = any(given.get(axis) for axis in GRID_AXES) or not (
        given.get("methods") or given.get("baselines")
    )
    required: list[Any] | None = None if has_grid else []
    config = Config(
        name,
        engine,
        seed,
        kernels=axes.read("kernels", lambda entry: build_model(entry, ["label"]), required),
        samplers=axes.read("samplers", lambda entry: build(SAMPLERS, entry, ["label"]), required),
        inference=axes.read(
            "inference", lambda entry: construct(Inference, entry, ["label"]), [{}] if has_grid else []
        ),
        methods=axes.read(
            "methods", lambda entry: build_method(entry, METHODS, is_for_study=True), default=[]
        ),
        baselines=axes.read(
            "baselines", lambda entry: build_method(entry, BASELINES, is_for_study=True), default=[]
        ),
        families=axes.read("families", lambda entry: read_problems(entry, defaults)),
    )
    faults.raise_any()
    if "max_n" in defaults and all(isinstance(each.settings, Budgets) for each in config.families.values()):
        faults.add(("max_n",), MAX_N_WITHOUT_TOLERANCES)
    faults.raise_any()
    _check_grid(config)
    return config


def presets() -> dict[str, Path]:
    """Return the paths of the configs that ship with the package, by name."""
    # The wheel carries configs/ inside the package; a checkout has it alongside.
    folder = _PACKAGE / "presets" if (_PACKAGE / "presets").is_dir() else _PACKAGE.parent / "configs"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def _check_grid(config: Config) -> None:
    """Check the config's entries against each other, and against the limits on a study's size."""
    faults = Faults()
    cells = config.method_count * len(config.families)
    if cells > MAX_CELLS:
        faults.add((), f"the grid has {cells:,} pairs of method and family; the limit is {MAX_CELLS:,}")
    if config.run_count > MAX_RUNS:
        faults.add(("families",), f"the grid has {config.run_count:,} runs; the limit is {MAX_RUNS:,}")
    taken = {*config.kernels, *config.samplers}
    for axis in ("methods", "baselines"):
        for index, label in enumerate(getattr(config, axis)):
            if label in taken:
                faults.add(
                    (axis, index), f"the label {label!r} is also a kernel's, a sampler's or a method's"
                )
            taken.add(label)
    for index, problems in enumerate(config.families.values()):
        # Stopping trusts the variance and the model's warnings, which the stock numerics do not get right.
        if config.kernels and config.engine == "emukit" and isinstance(problems.settings, Tolerances):
            faults.add(
                ("families", index, "tolerances"),
                "the emukit engine cannot run a grid to a tolerance; `engine: native` can",
            )
    faults.raise_any()
    measures = [problems.family.measure for problems in config.families.values()]
    for (index, model), measure in product(enumerate(config.kernels.values()), measures):
        with faults.at("kernels", index), suppress(UnavailableError):  # those runs are skipped
            model.check_dimension(measure.dim)
            model.check_kernels(model.working_measure(measure))
    faults.raise_any()
    _check_methods(config)


def _check_methods(config: Config) -> None:
    """Refuse budgets too large for a method, and a study in which every method would be skipped."""
    faults, methods = Faults(), config.every_method()
    reasons: dict[Labels, list[str]] = {labels: [] for labels in methods}
    for index, problems in enumerate(config.families.values()):
        measure, settings = problems.family.measure, problems.settings
        for labels, method in methods.items():
            try:
                method_for(problems.family, method)
            except UnavailableError as reason:
                reasons[labels].append(str(reason))
                continue
            if settings.most_nodes:
                with faults.at("families", index, "max_n" if isinstance(settings, Tolerances) else "budgets"):
                    method.check_size(measure, settings.most_nodes)
    refused = [reasons[labels] for labels in config.grid() or methods]
    if all(len(each) == len(config.families) for each in refused):
        axis = next(axis for axis in METHOD_AXES if getattr(config, axis))
        faults.add((axis,), f"no method in the grid can run: {refused[0][0]}")
    faults.raise_any()
