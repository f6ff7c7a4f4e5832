"""Runs survive signals, kills and full disks. The processes here are real."""

import multiprocessing
import os
import resource
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from adversaries import train
from adversaries.rl import training_loop
from adversaries.rl.checkpoints import read_stored
from adversaries.rl.config import TrainConfig
from adversaries.rl.curriculum import curriculum_for
from adversaries.rl.run_folder import read_record
from adversaries.rl.trained_adversary import StoredPolicy
from metalloc_gym import Instance, Request, UniformMetric, load_certificate, save_instance, verify
from metalloc_gym.cli import main
from metalloc_gym.files.text import write_atomically
from metalloc_gym.support.errors import OutputError

pytestmark = [pytest.mark.xdist_group("faults"), pytest.mark.usefixtures("brief_cutting")]
METALLOC = Path(sys.executable).with_name("metalloc")
SMALL = {"points": 3, "games": 4}


def wait_for(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.01)


def saved_steps(folder):
    return read_stored(folder / "checkpoint.safetensors").progress.steps


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    return train(**SMALL, steps=2048, out=tmp_path_factory.mktemp("finished"))


@pytest.fixture(scope="module")
def processes():
    """Children of one server that has loaded torch and the kernels, so that they start quickly."""
    context = multiprocessing.get_context("forkserver")
    slow = [
        "adversaries.rl.start_or_resume",
        "torch._dynamo",
        "metalloc_gym.offline.linear_program",
    ]
    context.set_forkserver_preload([*slow, "tests.preloaded"])
    return context


def train_and_save_constantly(folder, started):
    training_loop._CHECKPOINT_SECONDS = 0
    hold = training_loop.PeriodicEvaluation.evaluate

    def announce_and_hold(*arguments):
        hold(*arguments)
        started.set()

    training_loop.PeriodicEvaluation.evaluate = announce_and_hold
    # Drawing is a second of matplotlib, before any kill could come.
    training_loop.PeriodicEvaluation.draw = lambda _: None
    training_loop.Trainer._evaluation_is_due = lambda self: (
        not started.is_set() or self.learner.num_timesteps % 512 == 0
    )
    train(resume=folder, steps=10**9)


@pytest.mark.slow
def test_twenty_kills_leave_files_that_open_and_a_run_that_goes_on(processes, tmp_path):
    best = train(**SMALL, steps=128, out=tmp_path).ratio
    steps = 128
    for delay in np.random.default_rng(0).uniform(0, 0.8, 20):
        started = processes.Event()
        child = processes.Process(target=train_and_save_constantly, args=(tmp_path, started))
        child.start()
        try:
            assert started.wait(180)
            time.sleep(delay)
        finally:
            child.kill()
            child.join()
        assert child.exitcode == -signal.SIGKILL
        lap = load_certificate(tmp_path)
        assert verify(lap).valid and lap.ratio >= best * (1 - 1e-6)
        assert StoredPolicy(tmp_path).stored.progress.steps > 0
        assert saved_steps(tmp_path) >= steps
        best, steps = lap.ratio, saved_steps(tmp_path)
    assert train(resume=tmp_path, steps=steps + 256).steps == steps + 256 > 2000
    curve = [
        event.step for event in EventAccumulator(str(tmp_path)).Reload().Scalars("rollout/price")
    ]
    assert curve == sorted(set(curve))
    assert not list(tmp_path.glob(".*.partial"))


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=["Ctrl-C", "SIGTERM"])
def test_a_signal_saves_and_exits_cleanly_and_no_second_process_gets_in(number, tmp_path, metalloc):
    folder = tmp_path / "run"
    command = [
        METALLOC,
        "train",
        "--points",
        "3",
        "--steps",
        "100000000",
        "--out",
        folder,
    ]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as child:
        try:
            wait_for(lambda: (folder / "checkpoint.safetensors").exists() and saved_steps(folder))
            child.send_signal(signal.SIGSTOP)
            for second in (["--resume", folder], ["--out", folder, "--overwrite"]):
                metalloc("train", *second).assert_refused("another process")
            child.send_signal(number)
            child.send_signal(signal.SIGCONT)
            out, err = child.communicate(timeout=60)
        finally:
            child.kill()
    assert (child.returncode, out) == (128 + number, "")
    assert "Traceback" not in err
    assert f"Saved at step {saved_steps(folder):,}. Go on with: metalloc train --resume" in err
    assert saved_steps(folder) > 0


def train_on_a_full_disk(folder, size, log):
    sys.stderr = open(log, "w")  # noqa: SIM115
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))
    sys.exit(main(["train", "--resume", str(folder), "--steps", "1000000000"]))


@pytest.mark.slow
@pytest.mark.parametrize("share", [0.5, 1.01], ids=["in a checkpoint", "in the events"])
def test_a_full_disk_gets_one_message_and_loses_nothing(share, processes, tmp_path):
    folder = train(**SMALL, width=2, steps=128, out=tmp_path / "run").folder
    size = int(share * (folder / "checkpoint.safetensors").stat().st_size)
    child = processes.Process(target=train_on_a_full_disk, args=(folder, size, tmp_path / "log"))
    child.start()
    child.join(180)
    child.kill()
    message = (tmp_path / "log").read_text()
    assert child.exitcode == 1
    assert message.count("error: cannot write") == 1 and "Traceback" not in message
    assert verify(load_certificate(folder)).valid
    assert train(resume=folder, steps=saved_steps(folder) + 1).ratio


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    write_atomically(tmp_path / "file", "old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OutputError, match="No space left"):
        write_atomically(tmp_path / "file", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.slow
@pytest.mark.parametrize("learner", ["ppo", "a2c", "sac"])
def test_resuming_restores_the_whole_state(learner, tmp_path):
    first = train(**SMALL, learner=learner, steps=256, out=tmp_path / "run")
    checkpoint, record = (
        read_stored(first.folder / "checkpoint.safetensors"),
        read_record(first.folder),
    )
    game, config = record.game(), record.config
    again = training_loop.Trainer(
        game, config, curriculum_for(game, config, True), checkpoint, None
    )
    again.folder = tmp_path
    again._save()
    restored = read_stored(tmp_path / "checkpoint.safetensors")
    assert restored.progress == checkpoint.progress
    assert (checkpoint.progress.steps, checkpoint.progress.return_count) == (
        256,
        pytest.approx(256),
    )
    assert any("exp_avg" in name for name in checkpoint.tensors)
    assert restored.tensors.keys() == checkpoint.tensors.keys()
    assert all(
        torch.equal(tensor, restored.tensors[name]) for name, tensor in checkpoint.tensors.items()
    )
    resumed = train(resume=first.folder, steps=512)
    assert resumed.steps == 512 and resumed.ratio >= first.ratio * (1 - 1e-6)


@pytest.mark.slow
def test_resuming_touches_no_other_run_and_keeps_one_curve(metalloc):
    for name in ("PPO_1", "PPO_2"):
        train(**SMALL, steps=512, out=name)
    other = {path: path.read_bytes() for path in Path("PPO_2").iterdir()}
    assert metalloc("train", "--resume", "PPO_1", "--steps", 1024, "--json").json["steps"] == 1024
    assert other == {path: path.read_bytes() for path in Path("PPO_2").iterdir()}
    assert sorted(path.name for path in Path().iterdir()) == ["PPO_1", "PPO_2"]
    curve = [event.step for event in EventAccumulator("PPO_1").Reload().Scalars("rollout/price")]
    assert curve == list(range(128, 1025, 128))
    metalloc("train", "--resume", "PPO_1", "--points", 5).assert_refused(
        "trained with points 3, not 5"
    )
    metalloc("train", "--resume", "nowhere").assert_refused("not a run folder")


@pytest.mark.slow
def test_overwriting_removes_only_the_runs_own_files(tmp_path):
    train(**SMALL, steps=1, out=tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    train(**SMALL, steps=1, seed=1, out=tmp_path, overwrite=True)
    assert (read_record(tmp_path).config.seed, (tmp_path / "notes.txt").read_text()) == (1, "mine")
    assert len(list(tmp_path.glob("events.*"))) == 2  # the settings, and the curves


@pytest.mark.slow
def test_a_run_records_how_it_was_made(finished):
    record = read_record(finished.folder)
    assert record.config == TrainConfig(**SMALL, steps=2048).completed(finished.game)
    assert record.fields.versions["torch"] == torch.__version__
    assert (record.fields.format, record.fields.command[1:]) == (1, sys.argv[1:])


@pytest.mark.slow
def test_a_reloaded_policy_gives_the_same_actions_in_a_fresh_process(finished):
    code = (
        "import sys, numpy; from adversaries.rl.trained_adversary import StoredPolicy\n"
        "for greedy in (True, False):\n"
        "    policy = StoredPolicy(sys.argv[1], greedy)\n"
        "    play = policy.play(policy.record.game(), 200, numpy.random.default_rng(0))[0]\n"
        "    print(list(play))"
    )
    fresh = subprocess.run(
        [sys.executable, "-c", code, finished.folder], capture_output=True, text=True, timeout=300
    )
    plays = [
        StoredPolicy(finished.folder, greedy).play(finished.game, 200, np.random.default_rng(0))[0]
        for greedy in (True, False)
    ]
    assert fresh.stdout.splitlines() == [str(list(play)) for play in plays]


@pytest.mark.slow
def test_ctrl_c_stops_branch_and_bound(tmp_path):
    rng = np.random.default_rng(0)
    requests = [
        Request(rng.integers(12), rng.uniform(0, 0.4), rng.uniform(0, 0.4), "step")
        for _ in range(3000)
    ]
    save_instance(Instance(UniformMetric(12), requests), tmp_path / "hard.json")
    command = [METALLOC, "run", tmp_path / "hard.json", "--time-limit", "1000"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as child:
        try:
            assert any(line.startswith("branch and bound") for line in child.stderr)
            child.send_signal(signal.SIGINT)
            assert child.wait(60) == 130
            assert child.stderr.read().endswith("interrupted\n")
        finally:
            child.kill()
