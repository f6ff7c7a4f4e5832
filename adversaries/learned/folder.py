"""A run's folder."""

import dataclasses
import itertools
import re
from pathlib import Path

import safetensors.torch
from torch import Tensor

from adversaries.learned.config import TrainConfig
from metalloc_gym.errors import InputError
from metalloc_gym.files.certificates import CERTIFICATE, save_certificate
from metalloc_gym.files.documents import format_document
from metalloc_gym.files.text import PathLike, check_writable, write_atomically
from metalloc_gym.laps.certificate import Certificate

CONFIG, POLICY = "config.json", "policy.safetensors"


class RunFolder:
    def __init__(self, path: PathLike) -> None:
        self.path = Path(path)

    @classmethod
    def create(cls, path: PathLike | None, config: TrainConfig) -> "RunFolder":
        folder = cls(path or _unused_path(config))
        check_writable(folder.path / CONFIG)
        if any((folder.path / name).exists() for name in (CONFIG, CERTIFICATE, POLICY)):
            raise InputError(f"{folder.path} holds a run already. Choose another folder")
        write_atomically(
            folder.path / CONFIG, format_document({"config": dataclasses.asdict(config)})
        )
        return folder

    def save_best(self, certificate: Certificate, weights: dict[str, Tensor]) -> None:
        tensors = {name: tensor.detach().cpu().clone() for name, tensor in weights.items()}
        write_atomically(self.path / POLICY, safetensors.torch.save(tensors))
        save_certificate(certificate, self.path / CERTIFICATE)


def _unused_path(config: TrainConfig) -> Path:
    name = re.sub(
        r"[^\w.=-]+", "_", f"{config.algorithm}-{config.cost}-{config.points}-seed{config.seed}"
    )
    names = (name if count == 1 else f"{name}-{count}" for count in itertools.count(1))
    return next(path for name in names if not (path := Path("runs", name)).exists())
