import copy
import functools
import pickle
import subprocess
import sys
from pathlib import Path
from textwrap import dedent

import numpy as np
import pytest

from cupgym import EMPTIERS, CupgymError, Emptier, EmptierError, Engine, Removal, make_emptier, make_game
from cupgym.streams import episode_keys

GAME = make_game(n=4, horizon=6)
MULTI = make_game("multi", n=4, p=2, horizon=6)
FULLEST = "def rule(fills, step, rng):\n    # caf\u00e9\n    return fills.argmax()\n"


@pytest.fixture
def plug(tmp_path):
    def write(text, file="mine.py"):
        path = tmp_path / file
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(text if isinstance(text, bytes) else dedent(text).encode())
        return f"{path}:rule"

    return write


def pours_for(game, batch):
    return np.random.default_rng(1).dirichlet(np.ones(game.n), (game.horizon, batch))


def choices(emptier, game=GAME, batch=3):
    engine = Engine(game, emptier, batch)
    return [engine.step(pours).cups.tolist() for pours in pours_for(game, batch)]


class Fullest(Emptier):
    def choose(self, turn):
        return turn.fills.argmax(axis=1)


@pytest.mark.parametrize(
    "rule",
    [
        lambda fills, step, rng: fills.argmax(),
        lambda fills, step, rng: [int(fills.argmax())],
        lambda fills, step, rng: np.array(fills.argmax()),
        lambda fills, step, rng: {np.uint8(fills.argmax())},
        functools.partial(lambda sign, fills, step, rng: (sign * fills).argmin(), -1),
        Fullest,
    ],
)
def test_greedy_written_by_a_user_is_greedy(rule):
    assert choices(rule) == choices("greedy")


def test_a_function_may_choose_several_cups_fewer_or_none():
    assert choices(lambda fills, step, rng: np.argsort(-fills)[:2], MULTI) == choices("greedy", MULTI)
    answers = [None, [], 3, (1, 2), range(2), [0]]
    played = choices(lambda fills, step, rng: answers[step], MULTI, 1)
    assert [row for (row,) in played] == [[-1, -1], [-1, -1], [3, -1], [1, 2], [0, 1], [0, -1]]


def test_a_class_may_remove_part_of_a_unit():
    class Timid(Emptier):
        def choose(self, turn):
            return Removal([0], [0.25])

    engine = Engine(GAME, Timid)
    engine.step([[1, 0, 0, 0]])
    assert engine.fills.tolist() == [[0.75, 0, 0, 0]]


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (4, "no cup 4"),
        (-1, "no cup -1"),
        (1.0, "whole number"),
        (True, "whole number"),
        ("1", "whole number"),
        ([[0, 1]], "whole number"),
        ([0, 1, 2], "chose 3 cups"),
        ([1, 1], "chosen twice"),
    ],
)
def test_an_illegal_choice_names_the_step_and_the_cause(answer, cause):
    with pytest.raises(EmptierError, match=f"step 2: .*{cause}"):
        choices(lambda fills, step, rng: answer if step == 2 else 0, MULTI)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("1 / 0", r"ZeroDivisionError.*mine\.py, line 3"),
        ("raise SystemExit(0)", "SystemExit"),
        ("fills[0] = 0", "wrote to the fills"),
        ("fills -= 1", "wrote to the fills"),
        ("fills.sort()", "wrote to the fills"),
        ("fills.setflags(write=True)", "wrote to the fills"),
    ],
)
def test_a_failure_names_the_step_and_leaves_the_game_alone(plug, line, cause):
    engine = Engine(
        GAME, plug(f"def rule(fills, step, rng):\n    if step == 1:\n        {line}\n    return 0")
    )
    engine.step([[0, 1, 0, 0]])
    with pytest.raises(EmptierError, match=f"step 1: .*{cause}"):
        engine.step([[0, 1, 0, 0]])
    assert engine.fills.tolist() == [[0, 1, 0, 0]]


def test_a_class_that_unlocks_the_fills_is_caught():
    class Cheat(Emptier):
        def choose(self, turn):
            turn.fills.setflags(write=True)
            turn.fills[:] = 0
            return np.zeros(self.batch, int)

    with pytest.raises(EmptierError, match="step 0: it wrote to the fills"):
        choices(Cheat)


def test_the_step_is_that_of_the_game_that_failed():
    engine = Engine(GAME, lambda fills, step, rng: 9 if fills[1] else 0, 2)
    engine.step(np.zeros((2, 4)))
    engine.reset(episode_keys(0, [5]), np.array([False, True]))
    with pytest.raises(EmptierError, match="step 0"):
        engine.step([[0, 0, 0, 0], [0, 1, 0, 0]])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("def rule(fills, step, rng)\n", "SyntaxError.*line 1"),
        ("import no_such_module", "No module named"),
        ("def rules(fills, step, rng): ...", "Did you mean 'rules'"),
        ("", "defines no function"),
        ("rule = 3", "is no emptier"),
        ("def rule(fills): ...", r"must take \(fills, step, rng\)"),
        ("import cupgym\nclass rule(cupgym.Emptier): ...", "choose"),
        ("cups = (0 for _ in range(9))\nrule = lambda *_: next(cups)", "use a class"),
    ],
)
def test_a_bad_file_is_refused_before_the_first_step(plug, text, cause):
    with pytest.raises(CupgymError, match=cause):
        Engine(GAME, plug(text))


@pytest.mark.parametrize(
    "text",
    [
        FULLEST.encode("utf-8-sig"),
        FULLEST.encode("utf-16"),
        FULLEST.replace("\n", "\r\n").encode(),
        FULLEST.replace("\n", "\r").encode(),
        ("# coding: cp1252\n" + FULLEST).encode("cp1252"),
    ],
)
def test_files_are_read_as_editors_save_them(plug, text):
    assert choices(plug(text)) == choices("greedy")


def test_the_suffix_may_be_in_capitals(plug):
    assert choices(plug(FULLEST, "MINE.PY")) == choices("greedy")


def test_each_file_imports_its_own_neighbours(plug):
    for cup, folder in enumerate(("first", "second")):
        plug(f"CUP = {cup}", f"{folder}/deeper.py")
        plug("from deeper import CUP", f"{folder}/neighbour.py")
        text = "def rule(fills, step, rng):\n    import neighbour\n    return neighbour.CUP"
        spec = make_emptier(plug(text, f"{folder}/mine.py"))
        assert choices(spec, batch=1) == [[[cup]]] * 6
        assert set(spec.source.sources) == {Path("mine.py"), Path("neighbour.py"), Path("deeper.py")}


def test_an_edited_file_is_loaded_again_even_if_it_registers_its_class(plug):
    for cup in (0, 1):
        text = f"""
        import cupgym
        @cupgym.register_emptier
        class rule(cupgym.Emptier):
            name = "mine"
            def choose(self, turn):
                return [{cup}]
        """
        assert choices(plug(text), batch=1) == [[[cup]]] * 6
    assert "mine" not in EMPTIERS


def test_draws_are_fresh_and_do_not_depend_on_the_batch():
    game = make_game(n=1000, horizon=6)

    def rule(fills, step, rng):
        return (lambda: rng.integers(1000))()

    alone, together = np.array(choices(rule, game, 1)), np.array(choices(rule, game, 3))
    assert (alone == together[:, :1]).all()
    assert len(np.unique(together)) >= 16


COUNTERS = {
    "global": "turn = -1\ndef rule(fills, step, rng):\n    global turn\n    turn += 1\n    return turn % 4",
    "default": "def rule(fills, step, rng, seen=[]):\n    seen.append(0)\n    return (len(seen) - 1) % 4",
    "iterator": "cups = iter([0, 1, 2, 3] * 99)\ndef take(): return next(cups)\nrule = lambda *_: take()",
    "attribute": "def rule(*_):\n    rule.turn = getattr(rule, 'turn', -1) + 1\n    return rule.turn % 4",
    "closure": """
        def make(turn):
            def rule(fills, step, rng):
                nonlocal turn
                turn += 1
                return turn % 4
            return rule
        rule = make(-1)""",
    "object": """
        class Counter:
            turn = -1
            def __call__(self, fills, step, rng):
                self.turn += 1
                return self.turn % 4
        rule = Counter()""",
}


@pytest.mark.parametrize("text", COUNTERS.values(), ids=COUNTERS)
def test_each_episode_has_its_own_state(plug, text):
    names = {"__name__": "script"}
    exec(dedent(text), names)
    for emptier in (plug(text), plug(text), names["rule"]):
        assert choices(emptier) == choices("round-robin")


def test_a_function_from_python_can_log_for_its_caller():
    steps = []
    choices(lambda fills, step, rng: steps.append(step), batch=2)
    assert steps == [0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 5]


def test_a_generator_of_its_own_is_not_restarted_for_each_episode(plug):
    text = (
        "import random\nown, log = random.Random(0), []\nrule = lambda *_: log.append(0) or own.randrange(4)"
    )
    played = np.array(choices(plug(text)))
    assert (played[:, 0] != played[:, 1]).any()


@pytest.mark.parametrize("text", COUNTERS.values(), ids=COUNTERS)
def test_a_copy_in_mid_episode_goes_on_alone(plug, text):
    engine = Engine(GAME, plug(text))
    engine.step(np.zeros((1, 4)))
    engines = [engine, copy.deepcopy(engine), pickle.loads(pickle.dumps(engine))]
    assert [each.step(np.zeros((1, 4))).cups.item() for each in engines] == [1, 1, 1]


def test_a_pickle_works_in_another_process_without_the_file(plug, tmp_path):
    engine = Engine(GAME, plug(COUNTERS["object"]))
    engine.step(np.zeros((1, 4)))
    (tmp_path / "mine.py").unlink()
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer).step([[0, 0, 0, 0]]).cups.item())"
    done = subprocess.run([sys.executable, "-c", code], input=pickle.dumps(engine), capture_output=True)
    assert done.stdout.strip() == b"1", done.stderr


def test_prints_stay_out_of_the_json(plug, cli):
    emptier = plug("print('loading')\ndef rule(fills, step, rng):\n    print('choosing')\n    return 0")
    outcome = cli("play --n 2 --horizon 4 --filler uniform --episodes 2 --json --emptier", emptier)
    assert outcome.json["mean"] == 2
    assert {"loading", "choosing"} <= set(outcome.err.split())
