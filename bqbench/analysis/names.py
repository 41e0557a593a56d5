"""The names of the files that analysis writes into a results folder."""

from typing import Any

from bqbench.text import file_stem

FORMATS = ("png", "pdf", "svg")
ABLATION_AXES = ("sampler", "kernel")
OVERVIEWS = ("integrands", "nodes")


def ablation_name(family: str, axis: str) -> str:
    return f"{file_stem(family)}-by-{axis}"


def derived_files(config: dict[str, Any]) -> list[str]:
    """Every file that may have been drawn from this config's results."""
    ablations = [
        ablation_name(family["label"], axis) for family in config["families"] for axis in ABLATION_AXES
    ]
    return [f"figures/{name}.{suffix}" for name in (*ablations, *OVERVIEWS) for suffix in FORMATS]
