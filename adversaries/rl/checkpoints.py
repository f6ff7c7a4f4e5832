"""This module saves and loads policies and checkpoints as safetensors files, without pickle."""

import copy
import json
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import safetensors.torch
import torch
from msgspec import Struct, to_builtins
from stable_baselines3 import SAC
from torch import Tensor, nn

from adversaries.rl.lagrange_multiplier import LagrangeMultiplier
from adversaries.rl.sb3_models import Model, optimizers
from metalloc_gym.files.documents import FORMAT, parse_document, shaped
from metalloc_gym.files.text import read_bytes, write_atomically
from metalloc_gym.support.errors import InputError, blaming
from metalloc_gym.support.validation import check_count, check_number


class Progress(Struct, forbid_unknown_fields=True):
    """The state of training beside its tensors.

    The field names are stored keys: `steering` is the Lagrange multiplier, a `trial` is a periodic
    evaluation, and a `lesson` is a stage of the curriculum.
    """

    steps: int
    steering: LagrangeMultiplier
    return_mean: float
    return_variance: float
    return_count: float
    trials: int
    judged_at: int | None = None  # the step of the final evaluation
    random_ratio: float | None = None  # the largest float stands for unbounded
    best_episode_ratio: float | None = None
    lesson: int = 0
    lesson_began: int = 0  # at this step
    lesson_ratio: float | None = None  # of its best lap, on its own game
    format: int = FORMAT

    def check(self) -> None:
        check_count("steps", self.steps, 0, 2**62)
        check_count("trials", self.trials, 0, 2**62)
        check_count("lesson", self.lesson, 0, 100)
        check_count("lesson_began", self.lesson_began, 0, self.steps)
        check_count("halvings", self.steering.halvings, 0, 10)
        check_number("rebate", self.steering.rebate, 0, 1)
        check_number("memory_share", self.steering.memory_share, 0, 1)
        check_number("memory_price", self.steering.memory_price, 0, 1e12)
        check_number("price", self.steering.price, 1e-12, 1e12)
        check_number("ratio", self.steering.ratio, 1e-12, 1e12)
        check_number("return_mean", self.return_mean, -1e100, 1e100)
        check_number("return_variance", self.return_variance, 0, 1e200)
        check_number("return_count", self.return_count, 1e-12, 1e100)


class StoredWeights(NamedTuple):
    """The contents of a policy file or a checkpoint, which are checked as they are loaded."""

    path: Path
    tensors: dict[str, Tensor]
    progress: Progress

    def load_policy(self, policy: nn.Module) -> None:
        policy.load_state_dict(self._fitting(_prefixed("policy", policy.state_dict()), "policy/"))

    def load_model(self, model: Model) -> None:
        self.load_policy(model.policy)
        if isinstance(model, SAC) and model.log_ent_coef is not None:
            model.log_ent_coef.data.copy_(
                self._fitting({"entropy": model.log_ent_coef}, "")["entropy"]
            )
        for number, optimizer in enumerate(optimizers(model)):
            state = {}
            for index, weight in enumerate(optimizer.param_groups[0]["params"]):
                prefix = f"optimizer{number}.{index}"
                if (
                    f"{prefix}/step" in self.tensors
                ):  # an optimizer has no state before its first step
                    shapes = {"step": torch.zeros(()), "exp_avg": weight, "exp_avg_sq": weight}
                    state[index] = self._fitting(_prefixed(prefix, shapes), f"{prefix}/")
            optimizer.load_state_dict(optimizer.state_dict() | {"state": state})

    def _fitting(self, like: Mapping[str, Tensor], prefix: str) -> dict[str, Tensor]:
        for name, wanted in like.items():
            found = self.tensors.get(name)
            if found is None or (found.shape, found.dtype) != (wanted.shape, wanted.dtype):
                raise InputError(
                    f"{self.path}: {name} does not fit the learner and width of this run"
                )
            if not found.isfinite().all():
                raise InputError(f"{self.path}: {name} holds NaN or an infinite number")
        return {name.removeprefix(prefix): self.tensors[name].clone() for name in like}


def snapshot(policy: nn.Module, progress: Progress) -> StoredWeights:
    return copy.deepcopy(StoredWeights(Path(), _prefixed("policy", policy.state_dict()), progress))


def save_policy(path: Path, policy: nn.Module, progress: Progress) -> None:
    _save(path, _prefixed("policy", policy.state_dict()), progress)


def save_checkpoint(path: Path, model: Model, progress: Progress) -> None:
    tensors = _prefixed("policy", model.policy.state_dict())
    if isinstance(model, SAC) and model.log_ent_coef is not None:
        tensors["entropy"] = model.log_ent_coef
    for number, optimizer in enumerate(optimizers(model)):
        for index, state in optimizer.state_dict()["state"].items():
            tensors |= _prefixed(f"optimizer{number}.{index}", state)
    _save(path, tensors, progress)


def read_stored(path: Path) -> StoredWeights:
    data = read_bytes(path)
    with blaming(path):
        try:
            header = json.loads(data[8 : 8 + int.from_bytes(data[:8], "little")])
            note = str(header["__metadata__"]["metalloc"])
        except (ValueError, KeyError, TypeError, RecursionError):
            raise InputError("it is truncated, or is no weights file of metalloc-gym") from None
        progress = shaped(parse_document(note), Progress)
        progress.check()
        try:
            return StoredWeights(path, safetensors.torch.load(data), progress)
        except (safetensors.SafetensorError, KeyError, ValueError, RuntimeError) as error:
            raise InputError(f"it is truncated or damaged: {error}") from None


def _save(path: Path, tensors: Mapping[str, Tensor], progress: Progress) -> None:
    plain = {name: tensor.detach().cpu().clone().contiguous() for name, tensor in tensors.items()}
    write_atomically(
        path, safetensors.torch.save(plain, {"metalloc": json.dumps(to_builtins(progress))})
    )


def _prefixed(prefix: str, tensors: Mapping[str, Tensor]) -> dict[str, Tensor]:
    return {f"{prefix}/{name}": tensor for name, tensor in tensors.items()}
