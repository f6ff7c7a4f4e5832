"""Finds the runs, results, laps and ceilings that a report is about."""

import dataclasses
from pathlib import Path

from adversaries.rl.run_folder import is_run, read_record
from metalloc_gym.experiments.report.stored_claims import CeilingClaim, LapClaim, Named, Subject
from metalloc_gym.experiments.results.cells import Cell, Measurement, merged
from metalloc_gym.experiments.results.storage import read_results
from metalloc_gym.files.ceilings import load_any
from metalloc_gym.files.certificates import not_a_certificate
from metalloc_gym.files.overwriting import CEILING, CERTIFICATE, RESULTS, TUNING
from metalloc_gym.files.text import read_bytes
from metalloc_gym.verification.lower.certificate import Certificate
from metalloc_gym.verification.upper.ceiling import Ceiling

_LAPS_OF_RESULTS = ("laps/*.json", f"cells/*/{CERTIFICATE}", "cells/*/polished.json")
_MARKS = (b'"warmup_laps"',), (b'"ceiling"', b'"grade"', b'"potential"')


class Gathered:
    def __init__(self, named: Named) -> None:
        self.named = named
        self.runs: list[Path] = []
        self.subjects: list[Subject] = []
        self._cells: list[Cell] = []
        self._seeds: dict[object, list[Cell]] = {}  # of the runs that differ in nothing else
        self._seen: set[Path] = set()

    @property
    def cells(self) -> list[Cell]:
        together = (
            dataclasses.replace(cell, origin=", ".join(each.origin for each in cells))
            for cells in self._seeds.values()
            for cell in cells
        )
        return merged([*together, *self._cells])

    def add(self, path: Path) -> None:
        if not path.is_dir():
            if path.name == RESULTS:
                self._add_results(path)
            elif isinstance(claim := self._add_claim(path), LapClaim):
                self._cells.append(_cell(claim, claim.lap.found_by or "a lap", "replayed", 0, path))
            return
        if (path / RESULTS).exists():
            self._add_results(path / RESULTS)
        elif is_run(path):
            self._add_run(path)
        elif (path / TUNING).exists():  # its other laps are against the parameters that lost
            if (path / CERTIFICATE).exists():
                self.add(path / CERTIFICATE)
        else:
            for inner in sorted(path.iterdir()):
                hidden = inner.is_symlink() or inner.name.startswith(".")
                if not hidden and (inner.is_dir() or _is_claim(inner)):
                    self.add(inner)
        if (path / CEILING).is_file():
            self.add(path / CEILING)

    def _is_new(self, path: Path) -> bool:
        new = path.resolve() not in self._seen
        self._seen.add(path.resolve())
        return new

    def _add_results(self, file: Path) -> None:
        if not self._is_new(file):
            return
        folder = file.parent
        self._cells += (dataclasses.replace(c, origin=str(folder)) for c in read_results(file))
        self.runs += [cell for cell in [folder, *sorted(folder.glob("cells/*"))] if is_run(cell)]
        for pattern in _LAPS_OF_RESULTS:
            for path in sorted(folder.glob(pattern)):
                self._add_claim(path)

    def _add_run(self, folder: Path) -> None:
        if not self._is_new(folder):
            return
        record = read_record(folder)
        self.runs.append(folder)
        if (folder / CERTIFICATE).exists():
            subject = self._add_claim(folder / CERTIFICATE)
        else:
            self.subjects.append(subject := Subject.of_run(folder, record, self.named))
        if subject:
            config = record.config
            subject.metric_name = config.metric
            alike = subject.key, record.fields.init, repr(dataclasses.replace(config, seed=0))
            cell = _cell(subject, "learned", "best of sampled and greedy", config.seed, folder)
            self._seeds.setdefault(alike, []).append(cell)

    def _add_claim(self, path: Path) -> Subject | None:
        if not self._is_new(path):
            return None
        if isinstance(stated := load_any(path), Certificate):
            self.subjects.append(LapClaim(path, stated, self.named))
        elif isinstance(stated, Ceiling):
            self.subjects.append(CeilingClaim(path, stated, self.named))
        else:
            raise not_a_certificate(path)
        return self.subjects[-1]


def _is_claim(path: Path) -> bool:
    """A folder may hold any other JSON, which is none of our business."""
    content = read_bytes(path) if path.suffix == ".json" else b""
    content = content.replace(b"\0", b"")  # PowerShell saves as UTF-16
    return any(all(mark in content for mark in marks) for marks in _MARKS)


def _cell(subject: Subject, adversary: str, actions: str, seed: int, origin: Path) -> Cell:
    ratio, remark, _ = subject.checked
    stored = (subject.lap.ratio,) if isinstance(subject, LapClaim) and subject.lacks_code else ()
    return Cell(
        subject.pairing(adversary, actions),
        subject.game.bound if subject.game else None,
        (Measurement(seed=seed, sustained_ratio=ratio, reason=remark),),
        stored,
        str(origin),
    )
