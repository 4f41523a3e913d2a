import pytest

LOAD = "Load in March\n\ntime;web;db\n09:00;0,5;0,5\n09:01;0,25;0,75\n09:02;0;0,5\n"


@pytest.fixture
def load(tmp_path):
    (tmp_path / "load.csv").write_text(LOAD, "utf-16")
    return tmp_path / "load.csv"


def test_the_game_takes_its_size_from_the_trace_and_says_what_it_read(cli, load):
    result = cli("play --json --objective peak --filler", load).json
    assert (result["n"], result["horizon"], result["mean"], result["episodes"]) == (2, 3, 0.5, 1)
    assert result["trace"] == {
        "form": "wide",
        "steps": 3,
        "queues": ["web", "db"],
        "time_column": "time",
        "header_line": 3,
        "encoding": "utf-16",
        "delimiter": "semicolon",
        "decimal": "comma",
        "scale": 1,
        "notes": ["Skipped the text above line 3."],
    }
    assert "queues: web, db" in cli("play --filler", load).out


@pytest.mark.parametrize(
    ("flags", "size"), [("--n 5", (5, 3)), ("--horizon 1", (2, 1)), ("--initial-fills 1,2,3", (3, 3))]
)
def test_flags_come_before_the_trace(cli, load, flags, size):
    result = cli(f"play --json {flags} --filler", load).json
    assert (result["n"], result["horizon"]) == size


def test_an_illegal_row_is_refused_unless_the_trace_is_scaled(cli, load):
    refused = cli("play --epsilon 0.5 --filler", load)
    assert refused.status == 2
    assert "on line 4" in refused.err
    scaled = cli("play --json --epsilon 0.5 --objective peak --scale-trace --filler", load).json
    assert (scaled["mean"], scaled["trace"]["scale"]) == (0.25, 0.5)


def test_every_flag_reaches_the_reader(cli, tmp_path):
    (tmp_path / "odd.txt").write_text("1:2:3:4\n0:дом:0,5:9\n2:ДОМ:0,25:9\nthe:end\n", "cp1251")
    flags = (
        "--trace-form long --trace-header 1 --trace-last-line 3 --trace-columns 1,2,3 --trace-step-length 2 "
        "--trace-delimiter : --trace-decimal comma --trace-encoding cp1251 --trace-lookalikes merge"
    )
    trace = cli(f"play --json {flags} --filler", tmp_path / "odd.txt").json["trace"]
    assert (trace["steps"], trace["queues"]) == (2, ["ДОМ"])


@pytest.mark.parametrize(
    "flag",
    [
        "--trace-form tall",
        "--trace-header 2",
        "--trace-header -1",
        "--trace-last-line 2",
        "--trace-columns web,web",
        "--trace-columns wbe",
        "--trace-time 9",
        "--trace-step-length nan",
        "--trace-delimiter ab",
        "--trace-encoding rot13",
        "--trace-encoding utf-32",
        "--trace-form long --trace-columns web",
    ],
)
def test_a_bad_flag_is_bad_input(cli, load, flag):
    assert cli(f"play {flag} --filler", load).status == 2


def test_trace_flags_are_not_ignored_for_other_fillers(cli):
    assert "--trace-header is for traces" in cli("play --filler pump --trace-header 0").err


def test_recovery_from_a_bad_start(cli, tmp_path):
    (tmp_path / "idle.csv").write_text("0\n" * 5)
    command = "play --json --recovery --initial-fills 3.5"
    assert cli(f"{command} --filler", tmp_path / "idle.csv").json["recovery"] == {
        "share": 1,
        "mean": 3,
        "worst": 3,
    }
    assert cli(f"{command} --horizon 2 --filler", tmp_path / "idle.csv").json["recovery"]["mean"] is None
