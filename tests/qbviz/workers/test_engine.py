import psutil
import pytest

from qbviz.workers.engine import Engine, Priority
from qbviz.workers.pool import JobLimits, LocalPool
from tests.processes import is_at_rest
from tests.toy_jobs import Echo, Fail, Garble, Gather, Hog, Spin, asked, outcome, until


@pytest.fixture
def make():
    engines = []

    def made(cores=1, cache=1e8, **limits):
        engines.append(Engine(LocalPool(cores, JobLimits(**limits)), cache))
        return engines[-1]

    yield made
    for engine in engines:
        engine.close()


def test_visitors_share_a_running_job_and_its_result(make, tmp_path):
    engine, job = make(), Spin(str(tmp_path / "gate"))
    first, second = asked(engine, job, owner="a"), asked(engine, job, owner="b")
    job.pid()
    first.cancel()  # the other visitor still wants it
    until(lambda: second[job].doing == "spinning")
    job.release()
    assert second.wait(60)
    assert second[job].value == outcome(engine, job, owner="c").value == "through"
    assert (first[job].failure, engine.started["Spin"]) == ("Cancelled.", 1)


def test_failures_are_results_and_reach_what_depends_on_them(make):
    engine = make()
    assert outcome(engine, Echo(1, Fail(expected=True))).failure == "No good."
    assert "Internal error" in outcome(engine, Fail(expected=False)).failure
    assert outcome(engine, Echo(2)).value == 2


def test_a_job_may_ask_for_further_ones_even_with_one_worker_and_no_cache(make):
    engine = make(cache=2000)
    assert outcome(engine, Gather(((Echo(1), Echo(2)), (Echo(3), Echo(1))))).value == [[1, 2], [3, 1]]
    assert engine.started["Echo"] == 3
    assert outcome(engine, Gather(((Echo(1), Fail(expected=True)),))).failure == "No good."


def test_further_jobs_run_side_by_side_report_and_end_with_the_last_request(make, tmp_path):
    engine, spins = make(2), tuple(Spin(str(tmp_path / name)) for name in "ab")
    first = asked(engine, job := Gather((spins,)))
    busy = [psutil.Process(spin.pid()) for spin in spins]
    second = asked(engine, later := Echo(1, job))
    first.cancel()
    until(lambda: second[later].doing == "spinning")
    assert (engine.started["Gather"], engine.started["Spin"]) == (1, 2)
    second.cancel()
    until(lambda: engine.idle and all(map(is_at_rest, busy)))


def test_the_cache_is_bounded_and_a_result_too_large_for_it_still_arrives(make):
    engine = make(cache=50_000)
    for k in range(12):
        outcome(engine, Echo(bytes([k]) * 9000))
    assert 0 < engine.cache.currsize <= 50_000
    assert outcome(engine, Echo(1, Echo(bytes(80_000)))).value == 1


def test_a_killed_worker_fails_its_own_job_only_and_is_replaced(make, tmp_path):
    engine, mine, theirs = make(2), Spin(str(tmp_path / "a")), Spin(str(tmp_path / "b"))
    victim, bystander = asked(engine, mine, owner="a"), asked(engine, theirs, owner="b")
    theirs.pid()
    psutil.Process(mine.pid()).kill()
    assert victim.wait(60)
    assert "worker process died" in victim[mine].failure
    theirs.release()
    assert bystander.wait(60)
    assert bystander[theirs].value == "through"
    mine.release()
    assert outcome(engine, mine).value == "through"  # the failure was not remembered
    assert len(engine.pool.processes) == 2


@pytest.mark.parametrize("megabytes", [600, 50_000])
def test_the_memory_limit(make, megabytes):
    engine = make(memory=4e8)
    assert "more memory" in outcome(engine, Hog(megabytes)).failure
    assert outcome(engine, Echo(1)).value == 1


def test_the_time_limit(make, tmp_path):
    assert "time limit of 0.5 s" in outcome(make(seconds=0.5), Spin(str(tmp_path / "gate"))).failure


@pytest.mark.parametrize("stubborn", [False, True])
def test_cancelling_frees_the_processor(make, tmp_path, stubborn):
    engine, job = make(), Spin(str(tmp_path / "gate"), stubborn)
    batch = asked(engine, job)
    worker = psutil.Process(job.pid())
    batch.cancel()
    until(lambda: engine.idle)
    if stubborn:
        assert not worker.is_running()
    else:
        until(lambda: is_at_rest(worker))
    assert outcome(engine, Echo(1)).value == 1


@pytest.mark.parametrize("raises", [False, True])
def test_what_a_job_makes_of_its_cancellation_is_neither_kept_nor_printed(make, tmp_path, capfd, raises):
    engine, job = make(), Garble(str(tmp_path / "gate"), raises=raises)
    batch = asked(engine, job)
    until(lambda: batch[job].doing == "spinning")
    batch.cancel()
    until(lambda: engine.idle)
    job.release()
    assert outcome(engine, job).value == "through"
    assert capfd.readouterr().err == ""


@pytest.mark.slow
def test_a_sweep_starves_neither_a_slider_nor_another_sweep(make, tmp_path):
    engine, jobs = make(), [Spin(str(tmp_path / str(k))) for k in range(5)]
    sweep = asked(engine, *jobs, owner="sweeper", priority=Priority.SWEEP)
    jobs[0].pid()
    assert outcome(engine, Echo(1), owner="student").value == 1  # while the only core is taken
    other = asked(engine, Echo(2), owner="colleague", priority=Priority.SWEEP)
    jobs[0].release()
    assert other.wait(60)
    assert sweep.pending == 4


def test_a_guess_gives_way_to_a_real_request_and_resumes_later(make, tmp_path):
    engine, guess = make(), Spin(str(tmp_path / "gate"))
    batch = asked(engine, guess, priority=Priority.IDLE)
    guess.pid()
    assert outcome(engine, Echo(1)).value == 1
    until(lambda: engine.started["Spin"] == 2)
    guess.release()
    assert batch.wait(60)


@pytest.mark.slow
def test_two_visitors_with_many_long_jobs_leave_room_for_a_third(make, tmp_path):
    engine = make()
    held = [asked(engine, *(Spin(str(tmp_path / f"{owner}{k}")) for k in range(6)), owner=owner) for owner in "ab"]
    until(lambda: engine.started["Spin"] >= 2)
    assert outcome(engine, Echo(1), owner="student").value == 1
    assert [batch.pending for batch in held] == [6, 6]
