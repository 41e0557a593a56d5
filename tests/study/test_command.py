"""The family `command`."""

import json
from pathlib import Path

import pytest

import bqbench as bq
from bqbench.study.config.load import load_config
from bqbench.study.runner import count_done

from helpers import calls


def write_study(script, name="my study/s.yaml", **family):
    """The program lies beside the config, which is not in the working directory."""
    Path("my study").mkdir(exist_ok=True)
    Path("my study/simulate").write_text(f'#!/bin/sh\necho "$@" >> ../calls\n{script}\n')
    Path("my study/simulate").chmod(0o755)
    entry = {"name": "command", "command": "./simulate {x}", "truth": 1.5, "budgets": [4, 8]} | family
    config = {"engine": "native", "kernels": ["se", "matern32"], "samplers": "sobol", "families": entry}
    Path(name).write_text(json.dumps(config))
    return name


def test_a_program_runs_once_at_each_node_and_never_when_results_are_read(cli):
    study = write_study('echo "step 1 gives $2"', bounds=[[0, 1], [1, 2]])
    runs = bq.run(study, out="out", jobs=2).runs
    assert runs["mean"].tolist() == pytest.approx([1.5] * 4, rel=0.15)
    assert len(calls()) == len(set(calls())) == 8
    assert str(Path.cwd()) not in Path("out/manifest.json").read_text()
    assert [cli(f"{verb} out").exit_code for verb in ("scores", "check")] == [0, 2]
    assert len(calls()) == 8
    assert cli("check out --user-code 'my study' --jobs 1").exit_code == 0
    assert len(calls()) == 16


def test_a_script_in_the_home_folder_is_watched_too(monkeypatch):
    monkeypatch.setenv("HOME", str(Path.cwd()))
    Path("model.sh").write_text("echo 1")
    study = write_study("", command="sh ~/model.sh {x}")
    bq.run(study, out="out", jobs=1)
    assert count_done(load_config(study), Path("out")) == 4
    Path("model.sh").write_text("echo 2")
    assert count_done(load_config(study), Path("out")) == 0


def test_a_change_to_the_program_its_script_or_its_inputs_is_noticed():
    study = write_study("echo 1", command="./simulate model.py log.txt {x}", inputs=["mesh.dat"])
    for name in ("model.py", "mesh.dat", "log.txt"):
        Path("my study", name).touch()
    bq.run(study, out="out", jobs=1)
    for name, still_done in (("simulate", 0), ("model.py", 0), ("mesh.dat", 0), ("log.txt", 4)):
        path = Path("my study", name)
        before = path.read_text()
        path.write_text(before + "# edited\n")
        assert count_done(load_config(study), Path("out")) == still_done
        path.write_text(before)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("exit 3", "exited with status 3"),
        ("sleep 600", "did not finish within 0.5 s"),
        ("exit", "printed nothing"),
    ],
)
def test_a_fault_is_reported_with_the_node_and_the_last_words(cli, fault, cause):
    study = write_study(f'if [ "$1" = 0.375 ]; then echo "no [b]mesh" >&2; {fault}; fi; echo 1')
    result = cli(f"run '{study}' --out out --jobs 1 --timeout 0.5")
    message = f"at the node x = 0.375, ./simulate {cause}; its standard error ends with:\n  no [b]mesh"
    assert (result.exit_code, result.stderr.count(message)) == (1, 1)
    assert bq.load("out").runs["message"].tolist()[1::2] == [message] * 2
    assert calls().count("0.375") == 1


def test_a_program_that_changes_during_a_study_is_not_run():
    study = write_study("echo 1; [ $1 = 0.5 ] && echo '#' >> simulate; true")
    runs = bq.run(study, out="out", jobs=1).runs
    assert all("./simulate differs from the one" in message for message in runs["message"])
    assert calls() == ["0.0", "0.5"]


@pytest.mark.parametrize(
    ("family", "message"),
    [
        ({"command": "simulate {x}"}, r"command: there is no program 'simulate' on the PATH.*\./simulate"),
        ({"command": "./s.yaml {x}"}, "s.yaml is not executable"),
        ({"command": "./simulate"}, "command: the command must say where the node goes"),
        ({"command": "./simulate '{x}"}, "cannot be split into words"),
        ({"command": ["./simulate"]}, "expected a command such as"),
        ({"inputs": "mesh.dat"}, "inputs: cannot read mesh.dat"),
    ],
)
def test_a_bad_entry_names_its_cause(family, message):
    with pytest.raises(bq.InputError, match=message):
        load_config(write_study("echo 1", **family))
