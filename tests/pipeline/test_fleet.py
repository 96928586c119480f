"""What the supervisor of batch jobs decides, against a queue and a clock that the tests move by hand."""

import time

import pytest

from altimetry import AltimetryError
from altimetry.pipeline.config.compute import Compute
from altimetry.pipeline.engine.dispatch import Vigil
from altimetry.pipeline.engine.fleet import Fleet
from altimetry.pipeline.engine.graph import Task
from altimetry.pipeline.engine.queues import Refused, Slurm, Status, queue_for


class Site(Slurm):
    """Jobs of an hour, and the tasks of one step."""

    def __init__(self, logs, workers=1, tasks=1, **compute):
        super().__init__(Compute(scheduler="slurm", walltime="01:00:00", **compute), logs, "", None)
        self.now, self.names, self.states, self.workers, self.cancelled, self.news = 0, {}, {}, {}, [], []
        self.down = False
        self.waiting, self.running = [Task("fits: fitting") for _ in range(tasks)], []
        self.fleet = Fleet(None, self, workers, lambda: self.workers, self.news.append, lambda: self.now)
        self.wait(1)

    def submit(self, name):
        if self.down:
            raise Refused("no controller")
        self.names[job := str(len(self.names) + 1)], self.states[job] = name, Status("queued", "Priority")
        return job

    def cancel(self, ids):
        self.cancelled += ids

    def statuses(self, ids):
        if self.down:
            raise Refused("no controller")
        return self.states

    def wait(self, seconds):
        for _ in range(seconds):
            self.now += 1
            for task in self.fleet.review(self.waiting, self.running):
                self.running.remove(task)
                self.waiting.append(task)
            for task in self.fleet.place(self.waiting, self.running):
                self.waiting.remove(task)
                self.running.append(task)

    def start(self, job=None):
        """Start a job, by default the newest, or restart its workers."""
        job, cores = job or str(len(self.names)), self.compute.cores
        self.drop(job)
        self.states[job] = Status("running")
        self.workers |= {f"{job}:{k}:{self.now}": self.names[job] + f"-{k}" * (cores > 1) for k in range(cores)}
        self.wait(1)
        return job

    def drop(self, job):
        self.workers = {address: name for address, name in self.workers.items() if not address.startswith(f"{job}:")}

    def end(self, job, state):
        self.drop(job)
        self.states[job] = Status(state, state)
        self.wait(40)

    def finish(self, task):
        self.running.remove(task)
        self.fleet.finished()


def test_cancelled_jobs_are_replaced_and_no_task_is_blamed(tmp_path):
    site = Site(tmp_path)
    for _ in range(12):
        site.end(site.start(), "lost")
    site.start()
    assert (len(site.names), site.running[0].deaths, site.running[0].worker[:3]) == (13, 0, "13:")
    with pytest.raises(AltimetryError, match="jobs in turn were cancelled or lost"):
        for _ in range(20):
            site.end(site.start(), "lost")


def test_a_job_retires_before_its_walltime_once_its_task_is_done(tmp_path):
    site = Site(tmp_path, workers=2, cores=2)
    site.start()
    site.wait(3400)
    site.waiting.append(Task("fits: fitting"))
    site.wait(1)
    assert (len(site.running), len(site.names), site.cancelled) == (1, 2, [])
    site.finish(site.running[0])
    site.start("2")
    assert (site.cancelled, site.running[0].worker[:2]) == (["1"], "2:")


@pytest.mark.parametrize("state", ["expired", "ended"])
def test_only_a_new_job_shows_that_a_task_can_never_fit(tmp_path, state):
    site = Site(tmp_path, workers=2)
    site.start("1")
    site.wait(1000)
    site.start("2")
    for job, seconds in (("1", 2590), ("2", 960)):
        site.wait(seconds)
        site.end(job, state)
    job = site.start()
    site.wait(3590)
    with pytest.raises(AltimetryError, match='"fits: fitting" needs longer than the walltime of 01:00:00'):
        site.end(job, state)


def test_a_task_that_was_cut_short_is_not_left_waiting_behind_old_jobs(tmp_path):
    site = Site(tmp_path)
    site.start()
    site.wait(3590)
    site.finish(site.running[0])
    site.start()
    site.wait(1000)
    site.waiting.append(Task("fits: fitting", expiries=1))
    site.wait(1)
    assert not site.running
    site.start()
    assert (site.cancelled, site.running[0].worker[:2]) == (["1", "2"], "3:")


@pytest.mark.parametrize("whole_job", [False, True])
def test_a_task_that_keeps_killing_workers_ends_the_run(tmp_path, whole_job):
    site = Site(tmp_path)
    with pytest.raises(AltimetryError, match=r'"fits: fitting" killed 4 workers.*compute.memory'):
        for _ in range(5):
            job = site.start()
            if whole_job:
                site.end(job, "failed")


def test_jobs_that_fail_together_count_once_and_a_bad_node_stops_nothing(tmp_path):
    site = Site(tmp_path, workers=10)
    site.states |= dict.fromkeys(site.states, Status("failed"))
    site.wait(10)
    good = site.start()
    for _ in range(6):
        site.states |= {job: Status("failed") for job in site.states if job != good}
        site.wait(100)
    assert (len(site.running), len(site.fleet.jobs)) == (1, 10)


def test_a_controller_that_is_down_costs_no_job_but_is_not_awaited_for_ever(tmp_path):
    site = Site(tmp_path)
    site.start()
    site.down = True
    site.wait(1000)
    assert (site.cancelled, len(site.running)) == ([], 1)
    site.drop("1")
    with pytest.raises(AltimetryError, match="sbatch refused the job: no controller, 8 times"):
        site.wait(1000)


def test_a_job_whose_workers_never_come_is_given_up(tmp_path):
    site = Site(tmp_path)
    with pytest.raises(AltimetryError, match=r"(?s)keep failing.*compute.interface.*left no log"):
        for _ in range(4):
            site.states[str(len(site.names))] = Status("running")
            site.wait(700)


def test_adaptive_scaling_goes_by_whole_jobs_and_spares_busy_ones(tmp_path):
    site = Site(tmp_path, workers=12, cores=4, tasks=9, adaptive=True)
    assert len(site.names) == 1
    site.wait(5)
    for job in "123":
        site.start(job)
    assert (len(site.names), len(site.running)) == (3, 9)
    for task in site.running[1:-1]:  # one goes on in the first job, and one in the last
        site.finish(task)
    site.wait(600)
    assert (site.cancelled, len(site.running), len(site.names)) == (["2"], 2, 3)


def test_a_wait_is_reported_ever_less_often_and_then_given_up(tmp_path):
    site, said = Site(tmp_path), []
    site.wait(5)
    vigil = Vigil(said.append, 3600)
    with pytest.raises(AltimetryError, match=r"no worker started in 60 minutes: 1 job\(s\) queued \(Priority\)"):
        for now in range(3601):
            vigil.keep(site.fleet.awaited([]), now)
    assert said[0] == "waiting 3 s for a worker: 1 job(s) queued (Priority), 0 started"
    assert 5 < len(said) < 15


def test_pbs_jobs_that_keep_failing_end_the_run_with_their_log(tmp_path, pbs, monkeypatch):
    monkeypatch.setattr("sys.executable", "/absent/python")
    queue = queue_for(Compute(scheduler="pbs"), tmp_path, "tcp://127.0.0.1:1", None)
    fleet = Fleet(None, queue, 1, dict, lambda _: None, lambda: 50 * time.monotonic())
    with pytest.raises(AltimetryError, match=r"(?s)keep failing.*exit status 127.*/absent/python: No such file"):
        while True:
            fleet.review([Task("tracks: reading")], [])
            time.sleep(0.01)


def test_what_qstat_says(tmp_path, pbs):
    (pbs / "qstat").write_text("""#!/bin/sh
cat <<END
Job Id: 1.server.example
    job_state = Q
    comment = Not Running: Insufficient amount of
\t resource: ncpus
Job Id: 2.server.example
    resources_used.walltime = 00:10:00
    job_state = R
    Resource_List.walltime = 02:00:00
Job Id: 3.server.example
    job_state = F
    Exit_status = -29
Job Id: 4.server.example
    job_state = C
    exit_status = -10
END
echo "qstat: Unknown Job Id 5.server" >&2; exit 153
""")
    assert queue_for(Compute(scheduler="pbs"), tmp_path, "", None).statuses([f"{k}.server" for k in range(1, 6)]) == {
        "1.server": Status("queued", "Not Running: Insufficient amount of resource: ncpus"),
        "2.server": Status("running", "running", 6600),
        "3.server": Status("expired", "timeout"),
        "4.server": Status("failed", "out of memory"),
    }


@pytest.mark.parametrize(
    ("state", "code", "ending"),
    [("F", -10, "failed"), ("F", -11, "lost"), ("F", -14, "lost"), ("F", -20, "lost"), ("C", -11, "expired")],
)
def test_exit_codes_mean_what_their_family_says(tmp_path, pbs, state, code, ending):
    (pbs / "qstat").write_text(f"#!/bin/sh\nprintf 'Job Id: 1.a\\n job_state = {state}\\n Exit_status = {code}\\n'")
    status = queue_for(Compute(scheduler="pbs"), tmp_path, "", None).statuses(["1.a"])["1.a"]
    assert status.state == ending and "memory" not in status.words and "exit status" not in status.words


@pytest.mark.parametrize(
    ("scheduler", "version", "line"),
    [
        ("pbs", "pbs_version = 23.06", "select=1:ncpus=4"),
        ("pbs", "Version: 6.1.2", "nodes=1:ppn=4,mem=8192mb"),
        ("torque", "", "nodes=1:ppn=4"),
    ],
)
def test_torque_is_asked_for_nodes(tmp_path, pbs, scheduler, version, line):
    (pbs / "qstat").write_text(f"#!/bin/sh\necho '{version}'")
    queue = queue_for(Compute(scheduler=scheduler, cores=4, memory="8GiB"), tmp_path, "tcp://127.0.0.1:1", None)
    assert f"#PBS -l {line}" in queue.script("a")


@pytest.mark.parametrize("directive", ["--cluster=far", "--clusters far", "-Mfar", "-M near,far"])
def test_jobs_are_watched_on_the_cluster_that_took_them(tmp_path, monkeypatch, directive):
    asked, answer = [], "Submitted batch job 7" + " on cluster far" * ("," in directive)
    monkeypatch.setattr("altimetry.pipeline.engine.queues._ask", lambda *words: asked.append(words) or answer)
    queue = queue_for(Compute(scheduler="slurm", directives=[directive]), tmp_path, "tcp://127.0.0.1:1", None)
    queue.statuses([job := queue.submit("a")])
    queue.cancel([job])
    assert [words[:2] for words in asked[1:]] == [("squeue", "--clusters=far"), ("scancel", "--clusters=far")]
