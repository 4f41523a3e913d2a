import copy
from dataclasses import asdict

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

from cupgym import CupVectorEnv, IllegalPourError


def make_vec(game, mode, **arguments):
    parameters = asdict(game) | arguments
    del parameters["name"]
    return gym.make_vec(game.variant.environment_id, 3, mode, **parameters)


def assert_same(ours, theirs):
    if isinstance(ours, dict):
        assert ours.keys() == theirs.keys()
        ours, theirs = [ours[key] for key in ours], [theirs[key] for key in ours]
    if isinstance(ours, list | tuple) or getattr(ours, "dtype", None) == np.dtype(object):
        for mine, other in zip(ours, theirs, strict=True):
            assert_same(mine, other)
    else:
        np.testing.assert_array_equal(ours, theirs, strict=True)


@pytest.mark.parametrize("autoreset", AutoresetMode)
@pytest.mark.parametrize(
    "arguments", [{}, {"information": "oblivious", "objective": "peak", "diagnostics": True}]
)
def test_matches_the_sync_vector_environment(pairing, autoreset, arguments):
    """Over several episodes, with one game reset on its own so that they end at different times."""
    game, emptier = pairing
    native = make_vec(game, None, emptier=emptier, autoreset_mode=autoreset, **arguments)
    sync = make_vec(game, "sync", emptier=emptier, vector_kwargs={"autoreset_mode": autoreset}, **arguments)
    assert isinstance(native, CupVectorEnv)
    assert (native.observation_space, native.action_space) == (sync.observation_space, sync.action_space)
    assert_same(native.reset(seed=11), sync.reset(seed=11))
    for step, actions in enumerate(np.random.default_rng(0).uniform(-1, 1, (26, 3, game.n))):
        result = native.step(actions)
        assert_same(result, sync.step(actions))
        mask = result[2] & (autoreset is AutoresetMode.DISABLED) | [False, step == 9, False]
        if mask.any():
            assert_same(*(env.reset(options={"reset_mask": mask}) for env in (native, sync)))


def test_the_final_observation_is_the_real_one_and_is_kept(game):
    env = make_vec(game, None, autoreset_mode="SameStep")
    env.reset(seed=0)
    results = [env.step(np.zeros((3, game.n))) for _ in range(game.horizon)]
    observations, *_, infos = results[-1]
    assert (observations[:, -1] == 1).all()
    assert infos["final_obs"][0][-1] == 0
    assert infos["final_obs"][0].max() == pytest.approx(infos["final_info"]["backlog"][0])
    assert infos["final_info"]["backlog"][0] > 0
    copies = copy.deepcopy(results)
    env.step(np.ones((3, game.n)))
    assert_same(results, copies)


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync", "async"])
def test_make_vec_passes_arguments_on(game, mode):
    env = make_vec(game, mode, n=6, initial_fills=[0, 0, 0, 0, 0, 7], emptier="round-robin")
    env.reset(seed=0)
    assert env.step(-np.ones((3, 6), np.float32))[4]["backlog"].tolist() == [7, 7, 7]
    env.close()


def test_one_bad_action_stops_the_whole_step(game):
    env, twin = make_vec(game, None), make_vec(game, None)
    env.reset(seed=0), twin.reset(seed=0)
    actions = np.zeros((3, game.n))
    with pytest.raises(IllegalPourError):
        env.step(actions + np.array([[0], [0], [np.nan]]))
    assert_same(env.step(actions), twin.step(actions))


def test_without_autoreset_an_ended_game_needs_a_reset(game):
    env = make_vec(game, None, horizon=1, autoreset_mode=AutoresetMode.DISABLED)
    env.reset()
    env.step(np.zeros((3, game.n)))
    with pytest.raises(gym.error.ResetNeeded):
        env.step(np.zeros((3, game.n)))
