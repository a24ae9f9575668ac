import json
import socket
import subprocess
import time

import pytest
from msgspec.structs import replace

from socd.calibration.evaluate import workers
from socd.engine.catalogue import Kernel
from socd.model.profile import load_profile, save_profile
from socd_drivers.errors import InputError
from tests.support.cases import PROFILE, drive, write_log

WIDE = Kernel(beta1=1e4, beta2=1e4)


@pytest.fixture(scope="module")
def command(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tune")
    logs = [write_log(folder / f"{seed}.csv", drive(seed)) for seed in (0, 1)]
    save_profile(replace(PROFILE, kernel={"gmmee-srckf": WIDE}), folder / "cell.toml")
    budget = ("--evaluations", "60", "--population", "6")
    return ["tune", *logs, "--cell", folder / "cell.toml", "--fault", "spikes=0.1", *budget]


@pytest.fixture(scope="module")
def local(socd, command, tmp_path_factory):
    output = tmp_path_factory.mktemp("local") / "tuned.toml"
    return socd(*command, "-o", output).stdout, output


def test_it_writes_the_kernel_and_reports_on_the_held_out_log(socd, command, local):
    report, output = local
    assert load_profile(output).kernel["gmmee-srckf"].beta1 < WIDE.beta1
    assert list(output.parent.iterdir()) == [output]
    assert f"Holding out {command[2]}" in report
    (row,) = (line.split() for line in report.splitlines() if line.startswith("spikes"))
    counted, before, after = map(float, row[1:4])
    assert counted < after < before
    flags = ("--cell", output, "--fault", "spikes=0.1", "--filter", "gmmee-srckf", "--json", "-")
    results = json.loads(socd("evaluate", command[2], *flags).stdout)["results"]
    assert results[1]["rmse_points"] == pytest.approx(after, abs=0.001)


def test_a_killed_run_resumes(socd, socd_path, command, local, tmp_path):
    output, checkpoint = tmp_path / "tuned.toml", tmp_path / "tuned.toml.checkpoint"
    arguments = [*command, "-o", output]
    # A budget that it cannot finish first.
    with subprocess.Popen([socd_path, *arguments, "--evaluations", "1000000"]) as process:
        try:
            while process.poll() is None and not checkpoint.exists():
                time.sleep(0.02)
        finally:
            process.kill()
    assert not output.exists()
    assert "another profile" in socd(*arguments, "--seed", 1, status=2).stderr
    assert "Resuming after" in socd(*arguments).stdout
    assert output.read_text() == local[1].read_text()


def test_a_dask_cluster_gives_the_same_profile(socd, command, local, tmp_path):
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        local_directory=tmp_path,
    ) as cluster:
        socd(*command, "-o", tmp_path / "t.toml", "--scheduler", cluster.scheduler_address)
        assert cluster.scheduler.n_tasks > 50
    assert (tmp_path / "t.toml").read_text() == local[1].read_text()


def test_an_absent_scheduler_is_named(monkeypatch):
    monkeypatch.setattr(workers, "CONNECT_S", 0.5)
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unheard.getsockname()[1]}"
        with pytest.raises(InputError, match=address), workers.open_executor(scheduler=address):
            pass


def test_mistakes_are_refused_before_the_search(refusal, command, tmp_path):
    for flags, message in [
        (("-o", command[1]), "overwrite a log"),
        (("-o", tmp_path / "no" / "t.toml"), "folder that exists"),
        (("--filter", "ekf"), "--noise"),
        (("--noise", "--filter", "ekf", "--filter", "ukf"), "one --filter"),
        (("--holdout", command[1]), "same data"),
    ]:
        assert message in refusal(*command, "-o", tmp_path / "t.toml", *flags)
    assert not list(tmp_path.iterdir())
