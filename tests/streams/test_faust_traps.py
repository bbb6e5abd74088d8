"""The habits of Faust that streams/agents.py works around. If one goes, its workaround can go too."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
from support.service import APACHE, eventually

pytestmark = pytest.mark.skipif(not APACHE, reason="needs Apache Kafka: make test-kafka")


def probe(service, habit, values=(b"0", b"1", b"2")):
    service.send("meter", *values, partition=0)
    command = [
        sys.executable,
        Path(__file__).with_name("faust_probe.py"),
        habit,
        service.settings.kafka,
        service.prefix,
    ]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, cwd=service.folder)
    assert done.returncode == 0, done.stderr[-3000:]
    return json.loads(done.stdout.splitlines()[-1])


def test_an_event_is_committed_although_its_agent_raised(service):
    seen = probe(service, "raise")
    assert (seen["error"], seen["committed"]) == ("RuntimeError", 3)


def test_take_commits_its_whole_batch(service):
    seen = probe(service, "take")
    assert (seen["values"], seen["committed"]) == ([0], 3)


def test_the_commit_skips_an_event_that_noack_left_open(service):
    assert probe(service, "noack")["committed"] == 3


def test_a_decoding_error_is_committed_and_thrown_into_the_agent(service):
    seen = probe(service, "decode", [b"{"])
    assert (seen["error"], seen["committed"]) == ("ValueDecodeError", 1)


def test_send_only_queues_uncommitted_records_are_read_and_a_rebalance_completes_early(service):
    seen = probe(service, "send")
    assert seen["sent when send returns"] is False
    assert seen["isolation"] == "read_uncommitted"
    assert seen["flowing when the rebalance is complete"] is False


def test_revocation_drops_acknowledgements_and_waits_for_ever_for_the_event_in_hand(service):
    seen = probe(service, "revoke")
    assert (seen["pending acknowledgements"], seen["revocation finished"]) == ([], False)


def test_the_defaults_bind_every_interface_declare_a_lone_leader_topic_and_pick_the_assignor():
    code = """if True:
        import asyncio, faust
        from faust.transport.drivers.aiokafka import AIOKafkaConsumerThread as Thread
        async def assignor(replicas):
            app = faust.App("probe", table_standby_replicas=replicas, loop=asyncio.get_running_loop())
            thread = Thread(app.consumer, loop=app.loop)
            thread._create_worker_consumer(app.transport)
            return app, getattr(thread._assignor, "name")
        app, usual = asyncio.run(assignor(1))
        print(app.conf.web_bind, app._leader_assignor._leader_topic.replicas, usual, asyncio.run(assignor(0))[1])
    """
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["0.0.0.0", "1", "faust", "roundrobin"]


def test_a_worker_makes_no_topic_of_fausts_own(service):
    from confluent_kafka.admin import AdminClient

    service.worker()
    admin = AdminClient(service.client)
    topics = eventually(lambda: [name for name in admin.list_topics(timeout=30).topics if service.prefix in name])
    assert sorted(topics) == sorted(map(service.settings.topic, service.create_topics()))
