from pathlib import Path

import pytest
import yaml

from bqbench import InputError
from bqbench.study.config import load_config
from bqbench.study.presets import presets

CLEAN = """\
kernels: [se, matern32]
samplers: [lhs]
families:
  - {name: fourier, count: 2, budgets: 1..4}
"""


def load(text):
    Path("c.yaml").write_bytes(text if isinstance(text, bytes) else text.encode())
    return load_config("c.yaml")


def complaint(text):
    with pytest.raises(InputError) as caught:
        load(text)
    return str(caught.value)


@pytest.mark.parametrize("preset", presets())
def test_a_preset_resolves_to_a_config_that_means_the_same(preset):
    config = load_config(preset)
    assert config.name == preset
    assert load_config(config.resolved(), folder=presets()[preset].parent) == config


def test_the_paper_has_100_000_runs():
    assert load_config("paper").run_count == 100_000


def test_defaults():
    config = load(CLEAN)
    assert (config.name, config.engine, config.seed, list(config.inference)) == (
        "c",
        "emukit",
        0,
        ["default"],
    )


def test_a_family_overrides_the_top_level_count_and_budgets():
    config = load(
        "{kernels: se, samplers: lhs, count: 3, budgets: [8, 2..3],"
        " families: [fourier, {name: brownian_paths, count: 1}]}"
    )
    assert [(each.count, each.budgets) for each in config.families.values()] == [
        (3, (2, 3, 8)),
        (1, (2, 3, 8)),
    ]


def test_1e_minus_8_is_a_number_and_pyyaml_is_left_alone():
    assert load(CLEAN.replace("se,", "{name: se, variance: 1e-8},")).kernels["se"].variance == 1e-8
    assert yaml.safe_load("1e-8") == "1e-8"


def test_a_key_given_twice_names_both_lines():
    assert "on line 1 and on line 5" in complaint(CLEAN + "kernels: [se]\n")


def test_an_option_that_the_engine_lacks_is_refused():
    assert "emukit engine lacks the option 'nugget'" in complaint(CLEAN + "inference: {nugget: 1e-8}")


def test_an_unknown_preset_gets_a_suggestion():
    with pytest.raises(InputError, match="did you mean 'paper'"):
        load_config("papr")
