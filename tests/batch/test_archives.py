import json
import os
import shutil
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
import soundfile as sf

import additive
from additive.analysis.analyzer import analyse_block
from additive.analysis.settings import QUALITIES
from additive.model.source import Source
from additive.synthesis import bank
from sounds import instruments
from tests.signals import RATE, ROOT, level_db, noise, ratio_db, tone

JOBS = {
    "resynth": lambda samples: additive.analyze(samples, RATE).synthesize(),
    "denoise": lambda samples: additive.denoise(samples + noise(len(samples), 1e-4), RATE),
    "boost": lambda samples: additive.boost(samples, RATE, 20 * np.log10(2)) / 2,
}


@pytest.mark.parametrize("job", JOBS)
def test_a_held_tone_shows_no_seam(job):
    held = sum(tone(220 * k, 25, 0.2 / k) for k in range(1, 6))
    error = (JOBS[job](held) - held)[RATE:-RATE]
    assert max(level_db(part) for part in np.array_split(error, 2000)) < level_db(held) - (
        30 if job == "boost" else 55
    )


@pytest.mark.parametrize("start", [1.95, 1.9995, 2.0005])
def test_a_note_across_a_seam(start):
    note = instruments.bell(4, start=start).samples
    model = additive.analyze(note, RATE)
    assert ratio_db(note, model.synthesize()) > 33
    assert (
        np.count_nonzero(
            np.maximum.reduceat(model.amplitude[:, 0], model.offsets[:-1])[
                model.time[model.offsets[1:] - 1] > 2.3
            ]
            > 0.015
        )
        == 10
    )


def test_no_precision_is_lost_after_ninety_minutes():
    class Tape(Source):
        rate, frames, channels, flat = RATE, 5400 * RATE, 1, True

        def _fetch(self, start, stop):
            return 0.5 * np.cos(2 * np.pi * 9001.3 / RATE * np.arange(start, stop))[:, None]

    tape, span = Tape(), (5398 * RATE, 5400 * RATE)
    played = bank.render(analyse_block(tape, *span, QUALITIES["default"]).partials, RATE, *span)
    assert ratio_db(tape.read(*span)[100:], played[100:]) > 60


def test_a_folder_keeps_its_tree_passes_a_bad_file_and_resumes(cli):
    Path("tapes/side b").mkdir(parents=True)
    for name in ("one.wav", "one.aiff", "side b/two.FLAC"):
        sf.write(f"tapes/{name}", tone(440, 0.5), RATE)
    Path("tapes/bad.wav").write_text("no audio")
    Path("tapes/notes.pdf").write_text("not even meant to be")
    first = cli("resynth", "tapes", "-o", "tapes/out", "--format", "wav")
    assert (first.status, first.out.splitlines()[-1]) == (1, "3 done, 0 skipped as finished before, 1 failed")
    assert "bad.wav: not audio" in first.err
    assert sorted(str(path) for path in Path("tapes/out").rglob("*.wav")) == [
        "tapes/out/one.aiff.wav",
        "tapes/out/one.wav",
        "tapes/out/side b/two.wav",
    ]
    sf.write("tapes/bad.wav", tone(440, 0.5), RATE)
    again = cli("resynth", "tapes", "-o", "tapes/out", "--format", "wav", "--json").json
    assert (again["done"], again["skipped"], again["failed"]) == (1, 3, 0)
    assert cli("resynth", "tapes", "-o", "tapes", "-f").refused("holds the input")
    assert cli("resynth", "tapes/one.wav", "tapes/bad.wav", "-o", "out.wav").refused("need a folder")
    assert (
        cli("analyze", "tapes/one.wav", "tapes/side b/two.FLAC", "-o", "models", "--format", "rbep").status
        == 0
    )
    assert cli("synth", "models", "-o", "played", "--json").json["done"] == 2


def test_no_input_of_any_file_is_overwritten(cli):
    Path("arch/raw/raw").mkdir(parents=True)
    for name in ("arch/raw/x.wav", "arch/raw/raw/x.wav"):
        sf.write(name, tone(440, 0.1), RATE)
    assert cli("shift", "arch/raw", "-o", "arch", "-f", "--semitones", 1).refused("raw/x.wav is an input")
    assert not Path("arch/x.wav").exists()


def test_resuming_knows_what_each_output_was_made_from(cli):
    def run(folder="a", *more, factor=1):
        outcome = cli("stretch", folder, "-o", "out", "--factor", factor, "--format", "wav", "--json", *more)
        return [file.get("error") or file["status"] for file in json.loads(outcome.out)["files"]]

    for folder, hz in (("a", 300), ("b", 400)):
        Path(folder).mkdir()
        sf.write(f"{folder}/take.flac", tone(hz, 0.2), RATE)
    assert (run(), run()) == (["done"], ["skipped"])
    assert "was made from" in run("b")[0]
    sf.write("a/take.flac", tone(500, 0.2), RATE)
    assert run() == ["done"]
    assert ratio_db(tone(500, 0.2), sf.read("out/take.wav")[0]) > 60
    assert (run(factor=2), sf.info("out/take.wav").duration) == (["done"], 0.4)
    shutil.copytree("a", "moved")
    assert run("moved", factor=2) == ["skipped"]
    sf.write("a/take.wav", tone(600, 0.2), RATE)
    assert "was made from" in run(factor=2)[1]
    Path("out/take.wav").write_text("the user's own")
    assert "add --force" in run()[1]
    assert Path("out/take.wav").read_text() == "the user's own"
    assert run("a", "-f") == ["done", "done"]


def test_links_and_other_extensions_are_taken_or_listed(cli):
    for folder in ("in", "elsewhere"):
        Path(folder).mkdir()
        sf.write(f"{folder}/a.au", tone(440, 0.1), RATE)
    Path("in/linked").symlink_to("../elsewhere")
    Path("in/loop").symlink_to("..")
    Path("in/film.mp4").write_text("")
    facts = cli("stretch", "in", "-o", "out", "--factor", 1, "--json").json
    assert (facts["done"], facts["left_out"]) == (2, ["in/film.mp4"])
    assert Path("out/linked/a.wav").exists()


def test_a_cluster_that_loses_its_last_worker_ends_the_run(cli, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr("additive.batch.workers.WORKER_SECONDS", 2)
    Path("in").mkdir()
    sf.write("in/a.wav", tone(440, 0.1), RATE)
    with distributed.LocalCluster(
        n_workers=0, host="127.0.0.1", protocol="tcp", dashboard_address=None
    ) as cluster:
        # The last worker was there when the run began.
        monkeypatch.setattr(distributed.Client, "wait_for_workers", lambda *_, **__: None)
        outcome = cli("resynth", "in", "-o", "out", "--scheduler", cluster.scheduler_address)
    assert (outcome.status, outcome.err.count("no workers left")) == (1, 2)


def test_a_worker_in_another_folder_gets_the_side_files(cli, tmp_path_factory):
    distributed = pytest.importorskip("distributed")
    Path("in").mkdir()
    sf.write("in/a.wav", tone(440) + noise(RATE, 0.01), RATE)
    additive.estimate_noise(noise(RATE, 0.01), RATE, region=(0, 1)).save("n.json")
    Path("s.csv").write_text("0,1.5\n")
    with distributed.LocalCluster(
        n_workers=0, host="127.0.0.1", protocol="tcp", dashboard_address=None
    ) as cluster:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        command += ["--nthreads=1", "--no-nanny", "--no-dashboard", "--host=127.0.0.1"]
        elsewhere, environment = tmp_path_factory.mktemp("worker"), os.environ | {"PYTHONPATH": str(ROOT)}
        with subprocess.Popen(command, cwd=elsewhere, env=environment, stderr=subprocess.DEVNULL) as worker:
            try:
                for job, *side in (("denoise", "--noise", "n.json"), ("dewow", "--speed", "s.csv")):
                    assert (
                        cli(job, "in", "-o", job, *side, "--scheduler", cluster.scheduler_address).status == 0
                    )
            finally:
                worker.kill()
    assert ratio_db(tone(440), sf.read("denoise/a.wav")[0]) > 36
    assert sf.info("dewow/a.wav").duration == 1.5


def test_a_dask_cluster_survives_a_killed_worker(cli):
    distributed = pytest.importorskip("distributed")
    Path("in").mkdir()
    for i in range(10):
        sf.write(f"in/{i}.wav", tone(200 + 50 * i, 8) + noise(8 * RATE, 0.003), RATE)
    cli("resynth", "in/0.wav", "-o", "local.wav")
    with distributed.LocalCluster(
        n_workers=0, host="127.0.0.1", protocol="tcp", dashboard_address=None
    ) as cluster:
        command = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            cluster.scheduler_address,
            "--nthreads=1",
            "--no-nanny",
            "--no-dashboard",
            "--host=127.0.0.1",
        ]
        workers = [
            subprocess.Popen(command, env=os.environ | {"PYTHONPATH": str(ROOT)}, stderr=subprocess.DEVNULL)
            for _ in range(2)
        ]
        finished_at_kill = []

        def kill_midway():
            deadline = time.monotonic() + 120
            while len(list(Path("out").glob("*.wav"))) < 2 and time.monotonic() < deadline:
                time.sleep(0.01)
            workers[0].kill()
            finished_at_kill.append(len(list(Path("out").glob("*.wav"))))

        try:
            with cluster.get_client() as client:
                client.wait_for_workers(2, timeout=60)
            killer = threading.Thread(target=kill_midway)
            killer.start()
            report = cli(
                "resynth", "in", "-o", "out", "--scheduler", cluster.scheduler_address, "--json"
            ).json
            killer.join()
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert finished_at_kill[0] < 10
    assert (report["done"] + report["skipped"], report["failed"]) == (10, 0)
    assert all(ratio_db(sf.read(f"in/{i}.wav")[0], sf.read(f"out/{i}.wav")[0]) > 35 for i in range(10))
    assert Path("out/0.wav").read_bytes() == Path("local.wav").read_bytes()
