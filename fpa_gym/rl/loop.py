"""The training loop: learning, checkpoints, TensorBoard and the progress bar."""

from __future__ import annotations

from pathlib import Path

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat
from stable_baselines3.common.vec_env import VecEnv, VecMonitor

from fpa_gym.envs import Adversary
from fpa_gym.rl.callbacks import BetweenUpdates
from fpa_gym.rl.market import training_seeds
from fpa_gym.rl.models import MODEL_FILE, load_model, new_model, save_model
from fpa_gym.rl.plan import Plan, write_plan
from fpa_gym.rl.policy_file import POLICY_FILE
from fpa_gym.rl.priced_limits import PricedLimits
from fpa_gym.rl.probe import Probe
from fpa_gym.rl.reward_meter import RewardMeter
from fpa_gym.rl.threads import one_thread
from fpa_gym.rl.vec_env import AuctionVecEnv
from fpa_gym.utils.wording import shell_word

TENSORBOARD_FOLDER = "tensorboard"


class TrainingLoop:
    """Trains up to `plan.steps`, from the checkpoint in `folder` if there is one."""

    def __init__(self, folder: Path, plan: Plan, market: Adversary) -> None:
        self._folder = folder
        self._plan = plan
        auctions = _training_auctions(plan, market)
        # SB3's monitor reports only finished episodes, which would leave a short run no curve.
        episodes_per_env = plan.steps / (plan.algo.envs * plan.horizon)
        self._meter = RewardMeter(auctions) if episodes_per_env < 10 else None
        self._env: VecEnv = VecMonitor(auctions) if self._meter is None else self._meter
        if plan.sees_limits:
            self._env = PricedLimits(self._env, plan.rules.limits)
        self._probe = Probe(market, plan.horizon, plan.rules)
        with one_thread():
            # The policy is written last, so without it and the model nothing was learned yet.
            if (folder / MODEL_FILE).exists() or (folder / POLICY_FILE).exists():
                self._model = load_model(folder, plan.algo, self._env)
            else:
                self._model = new_model(plan.algo, self._env, training_seeds(plan.seed, 0).learner)
        self._saved_at: int | None = None
        self._scalars: dict[str, float] = {}

    def run(self, show_progress: bool) -> dict[str, float]:
        """Train, and return the probe's scalars for the final policy."""
        model = self._model
        plan = self._plan
        seeds = training_seeds(plan.seed, model.num_timesteps)
        model.set_random_seed(seeds.learner)
        self._env.seed(seeds.market)
        write_plan(self._folder, plan)
        board = TensorBoardOutputFormat(str(self._folder / TENSORBOARD_FOLDER))
        model.set_logger(Logger(None, [board]))
        console = Console(stderr=True)
        self._bar = Progress(
            *Progress.get_default_columns(),
            MofNCompleteColumn(),
            console=console,
            disable=not (show_progress and console.is_terminal),
        )
        self._task = self._bar.add_task(plan.algo.name, total=plan.steps)
        try:
            with one_thread(), self._bar:
                remaining = plan.steps - model.num_timesteps
                if remaining > 0:
                    callback = BetweenUpdates(self._between_updates)
                    model.learn(remaining, callback, reset_num_timesteps=False)
                self._checkpoint()
        except (KeyboardInterrupt, OSError) as error:
            error.add_note(f"go on with: fpa-gym train --resume {shell_word(self._folder)}")
            raise
        finally:
            board.close()
        return self._scalars

    def _between_updates(self) -> None:
        """Move the progress bar, and write a checkpoint if one is due."""
        steps = self._model.num_timesteps
        every = self._plan.checkpoint_every
        self._bar.update(self._task, completed=steps)
        self._record_rewards()
        if self._saved_at is None or steps // every > self._saved_at // every:
            self._checkpoint()

    def _record_rewards(self) -> None:
        """Where few episodes end, log the episode reward that the recent rounds imply."""
        if self._meter and self._meter.recent:
            mean = sum(self._meter.recent) / len(self._meter.recent)
            self._model.logger.record("rollout/ep_rew_mean", mean * self._plan.horizon)
            self._model.logger.record("rollout/ep_len_mean", self._plan.horizon)

    def _checkpoint(self) -> None:
        """Save the model, score it with the probe, and write the scalars to TensorBoard."""
        self._record_rewards()
        save_model(self._folder, self._model)
        steps = self._model.num_timesteps
        self._saved_at = steps
        # The policy is read back from the folder, so that the curve is of the bidder users get.
        self._scalars = self._probe.scalars(self._probe.bidder(str(self._folder)))
        for tag, scalar in self._scalars.items():
            self._model.logger.record(tag, scalar)
        self._model.logger.dump(steps)
        regret = self._scalars.get("probe/regret_in_money", self._scalars["probe/regret"])
        description = f"{self._plan.algo.name}, regret {regret:,.1f}"
        self._bar.update(self._task, completed=steps, description=description)


def _training_auctions(plan: Plan, market: Adversary) -> AuctionVecEnv:
    """Return the parallel auctions that a run trains in."""
    return AuctionVecEnv(
        plan.algo.envs,
        market,
        plan.horizon,
        history=plan.algo.history,
        prices=plan.algo.prices,
        sees_limits=plan.algo.sees_limits,
        features=False if plan.coding is None else plan.coding,
        **plan.rules.options(),
    )
