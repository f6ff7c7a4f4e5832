"""This module walks the given paths for the runs, results, laps and ceilings of a report."""

import dataclasses
from pathlib import Path

from adversaries.rl.run_folder import is_run, read_record
from metalloc_gym.experiments.report.stored_claims import Named, StoredClaim, Subject, claims_of
from metalloc_gym.experiments.results.cells import Cell, Measurement, merged
from metalloc_gym.experiments.results.storage import read_results
from metalloc_gym.files.claims import load_claim, looks_like_a_claim
from metalloc_gym.files.overwriting import CEILING, CERTIFICATE, RESULTS, TUNING
from metalloc_gym.verification.lower.certificate import Certificate

_LAPS_OF_RESULTS = ("laps/*.json", f"cells/*/{CERTIFICATE}", "cells/*/polished.json")


class ReportInputs:
    """Collects what a report shows, and reads each file only once."""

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
            elif stored := self._add_claim(path):
                for lap in claims_of(Certificate, [stored]):
                    self._cells.append(
                        _cell(lap, lap.claim.found_by or "a lap", "replayed", 0, path)
                    )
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
                if not hidden and (inner.is_dir() or looks_like_a_claim(inner)):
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
        self.subjects.append(StoredClaim(path, load_claim(path), self.named))
        return self.subjects[-1]


def _cell(subject: Subject, adversary: str, actions: str, seed: int, origin: Path) -> Cell:
    ratio, remark, _ = subject.checked
    stored = (
        (subject.claim.value,) if isinstance(subject, StoredClaim) and subject.lacks_code else ()
    )
    return Cell(
        subject.pairing(adversary, actions),
        subject.game.bound if subject.game else None,
        (Measurement(seed=seed, sustained_ratio=ratio, reason=remark),),
        stored,
        str(origin),
    )
