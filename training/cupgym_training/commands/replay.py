from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from cupgym.errors import CupgymError
from cupgym.limits import MAX_SEED
from cupgym_agents import verifying
from cupgym_agents.witness import Witness
from cupgym_training.commands import app
from cupgym_training.flags import Json
from cupgym_training.new_files import check_new_file
from cupgym_training.terminal import number, pairing, print_json, print_table


@app.command("replay")
def replay_command(
    file: Annotated[Path, Argument(help="A witness, from `cupgym solve` or `cupgym audit`.")],
    emptier: Annotated[str | None, Option(help="Your FILE.py:NAME again, or another emptier to try.")] = None,
    verify: Annotated[bool, Option("--verify", help="Recheck it in rational arithmetic.")] = False,
    gif: Annotated[Path | None, Option(help="A new file for an animation of the first episode.")] = None,
    episodes: Annotated[int | None, Option(help="Episodes to play. Default: as stored.")] = None,
    seed: Annotated[
        int | None, Option(min=0, max=MAX_SEED, help="The episodes' seed. Default: as stored.")
    ] = None,
    json: Json = False,
) -> None:
    """Play a witness again, and check that it gets what it states."""
    witness = Witness.load(file)
    if gif is not None:
        check_new_file(gif)
    seed = witness.seed if seed is None else seed
    try:
        spec = witness.opponent(emptier)
        exact = verifying.verify(witness, spec) if verify else None
        score = verifying.replay(witness, spec, episodes=episodes, seed=seed)
    except CupgymError as error:
        raise CupgymError(f"{file}: {error}") from None
    if gif is not None:
        from cupgym_training.animation import save_gif
        from cupgym_training.replaying import record

        save_gif(record(witness.game, witness.filler(file.name), spec, seed), gif)
    if json:
        checked = {
            "stated": witness.value,
            "verified": verify,
            "fraction": None if exact is None else str(exact),
        }
        played = {
            "value": score.mean,
            **asdict(score),
            "seed": seed,
            "by": witness.by,
            "method": witness.method,
        }
        print_json(pairing(witness.game, spec) | played | checked | {"gif": gif})
        return
    interval = "" if score.low == score.high else f"{number(score.low)} to {number(score.high)}"
    row = (
        spec.name,
        number(score.mean, 6),
        interval,
        f"{score.episodes:,}",
        number(witness.value, 6),
        witness.method,
    )
    print_table(
        str(witness.game), ("emptier", "value", "95% interval", "episodes", "stated", "found by"), [row]
    )
    if exact is not None:
        print(f"Verified in rational arithmetic: every pour is legal, and the value is {exact}.")
    if gif is not None:
        print(f"Saved {gif}.")
