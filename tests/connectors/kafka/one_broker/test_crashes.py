"""Each fault must end in the output of one undisturbed run: nothing lost, nothing twice."""

import signal

import pytest

from tests.support.waiting import wait_for
from tests.support.workers import Worker, drain, feed, undisturbed

ROWS = feed()
EXPECTED = undisturbed(ROWS)
STORE = "stream_fc.connectors.kafka.state_topic:StateTopic"


def commit_steps(pipeline):
    """Every step of a transaction. The counts pass the commits made when partitions are claimed."""
    return [
        (f"{STORE}.claim", "after", 2),
        (f"{STORE}.carry", "after", 2),
        (f"{STORE}.commit", "before", 3),
        (pipeline.writer_method("flush"), "before", 5),
        (pipeline.writer_method("flush"), "after", 5),
        (pipeline.writer_method("commit"), "after", 5),
    ]


def test_an_undisturbed_run_gives_the_engines_own_output_keyed_by_series(pipeline):
    pipeline.send(ROWS)
    assert "sink kafka: exactly once" in drain(pipeline.config())
    assert pipeline.results() == EXPECTED
    assert {row["state"] for row in pipeline.rows("alerts")} >= {"firing", "resolved"}
    assert any(row["revision"] for row in pipeline.rows("scores"))
    keys = {
        message.key().decode() for message in pipeline.broker.messages(pipeline.topics["scores"])
    }
    assert keys == EXPECTED["scores"].keys()
    assert pipeline.reaches(len(ROWS)) == len(ROWS)


def test_a_kill_at_each_commit_step_changes_nothing(pipeline):
    pipeline.send(ROWS)
    config = pipeline.config()
    for target, moment, call in commit_steps(pipeline):
        drain(config, -signal.SIGKILL, fault=(target, moment, "kill", call))
    drain(config)
    assert pipeline.results() == EXPECTED


@pytest.mark.parametrize("step", [("send", "after", 9), ("commit", "after", 5)])
def test_a_failed_or_unconfirmed_transaction_is_recovered_without_a_restart(pipeline, step):
    method, moment, call = step
    pipeline.send(ROWS)
    log = drain(
        pipeline.config(), fault=(pipeline.writer_method(method), moment, "unavailable", call)
    )
    assert "an injected failure; trying again" in log
    assert pipeline.results() == EXPECTED


def test_workers_joining_leaving_and_dying_change_nothing(pipeline):
    config = pipeline.config(run={"batch": 5, "linger": 0})
    parts = iter([ROWS[start : start + 110] for start in range(0, len(ROWS), 110)])

    def share(*workers):
        def settled():
            held = [worker.partitions for worker in workers]
            return all(held) and sorted(n for each in held for n in each) == ["0", "1", "2"]

        pipeline.send(next(parts))
        wait_for(settled, 120)

    with Worker(config) as first:
        share(first)
        with Worker(config) as second:
            share(first, second)
            assert first.terminate() == 0
            share(second)
            with Worker(config) as third:
                share(second, third)
                second.kill()
                pipeline.broker.expire(pipeline.group, second.instance)
                share(third)
                pipeline.send([row for part in parts for row in part])
                pipeline.reaches(len(ROWS))
                assert third.terminate() == 0
    assert pipeline.results() == EXPECTED


def test_a_second_worker_joining_while_the_first_restores_changes_nothing(pipeline):
    config = pipeline.config()
    pipeline.send(ROWS[:250])
    drain(config)
    pipeline.send(ROWS[250:])
    with Worker(config, fault=(f"{STORE}.claim", "after", "hold", 1)) as first:
        first.says("injected")
        with Worker(config) as second:
            second.says("reading partition")
            first.process.send_signal(signal.SIGUSR1)
            pipeline.reaches(len(ROWS))
            assert (first.terminate(), second.terminate()) == (0, 0)
    assert pipeline.results() == EXPECTED
