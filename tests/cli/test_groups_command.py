import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

T = np.array([0, 0.5, 1, 2, 4, 8, 12])
C = (10 * (np.exp(-0.2 * T) - np.exp(-1.5 * T))).round(4)
LABELS = ["007", "=B", "C"]
DOSES = pd.DataFrame(
    {"subject": np.repeat(LABELS, [7, 7, 6]), "time": [*T, *T, *T[:-1]], "conc": [*C, *2 * C, *1.5 * C[:-1]]}
)


@pytest.mark.parametrize(
    ("bounds", "areas"), [("", [38.797, 77.594, 49.858]), ("--bounds 0 inf", [43.333, 86.667, 65.0])]
)
def test_the_json_holds_a_list_of_the_subjects_areas(cli, bounds, areas):
    DOSES.to_csv("t.csv", index=False)
    printed = json.loads(cli(f"integrate t.csv --by subject --json {bounds}").stdout)
    lower, upper = np.transpose(printed["interval"])
    assert (printed["groups"], printed["n"]) == (LABELS, [7, 7, 6])
    assert printed["mean"] == pytest.approx(areas, rel=0.01)
    assert ((lower < areas) & (areas < upper)).all()
    assert ("extrapolated" in printed) == bool(bounds)


def test_the_files_keep_labels_as_text_and_a_bad_group_is_named(cli):
    Path("t.csv").write_text(DOSES.to_csv(index=False) + "D,1,2\n")
    result = cli("integrate t.csv --by subject --csv --cumulative c.csv --plot")
    assert result.exit_code == 1
    table, running = (
        pd.read_csv(each, dtype={"subject": str}) for each in (io.StringIO(result.stdout), "c.csv")
    )
    assert table["subject"].tolist() == ["007", "'=B", "C", "D"]
    assert "subject D: not integrated" in result.stderr
    last = running.groupby("subject", sort=False)["mean"].last()
    assert last.tolist() == pytest.approx(table["mean"][:3].tolist(), rel=1e-4)
    assert Path("t-posterior.png").exists()


def test_both_encodings_of_an_accent_give_one_group(cli):
    pd.DataFrame({"subject": ["Zo\u00eb"] * 4 + ["Zoe\u0308"] * 3, "time": T, "conc": C}).to_csv(
        "t.csv", index=False
    )
    printed = json.loads(cli("integrate t.csv --by subject --json").stdout)
    assert (printed["groups"], printed["n"]) == (["Zo\u00eb"], [7])


def test_one_series_of_dates_to_infinity(cli):
    times = pd.Timestamp("2024-03-01") + pd.to_timedelta(T, "h")
    pd.DataFrame({"time": times, "conc": C}).to_csv("t.csv", index=False)
    result = cli("integrate t.csv --bounds 2024-03-01 inf --time-unit h --cumulative c.csv")
    assert "extrapolated  10.5%" in result.stdout
    assert len(pd.read_csv("c.csv")) == len(T)


@pytest.mark.parametrize("option", ["--suggest 2", "--above 1", "--report r.html", "--csv --json"])
def test_what_does_not_go_with_groups_is_refused(cli, option):
    DOSES.to_csv("t.csv", index=False)
    assert "does not go with" in cli(f"integrate t.csv --by subject {option}").stderr


def test_several_processes_give_the_same_table(cli):
    DOSES.to_csv("t.csv", index=False)
    alone, shared = (cli(f"integrate t.csv --by subject --jobs {jobs}").stdout for jobs in (1, 2))
    assert alone == shared
    assert [line.split()[0] for line in alone.splitlines()] == ["subject", *LABELS]
