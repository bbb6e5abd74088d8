"""A plain Faust app that shows one of Faust's habits, and prints what it saw as JSON."""

import asyncio
import json
import os
import sys

import faust
from aiokafka import TopicPartition


async def main(habit, broker, prefix):
    settings = {"broker_session_timeout": 3, "broker_rebalance_timeout": 3, "broker_heartbeat_interval": 0.5}
    settings |= {"broker_commit_interval": 0.2, "stream_recovery_delay": 0, "topic_disable_leader": True}
    app = faust.App(prefix, broker=f"kafka://{broker}", web_enabled=False, loop=asyncio.get_running_loop(), **settings)
    topic, seen, place = app.topic(f"{prefix}.meter"), {"values": []}, TopicPartition(f"{prefix}.meter", 0)
    finished = asyncio.Event()

    @app.on_rebalance_complete.connect
    async def complete(*_, **__):
        seen["flowing when the rebalance is complete"] = app.flow_control.is_active()

    @app.agent(topic)
    async def agent(stream):
        try:
            if habit == "take":
                async for batch in stream.take(3, within=10):
                    seen["values"].append(batch[0])
                    raise RuntimeError
            async for event in (stream.noack() if habit == "noack" else stream).events():
                seen["values"].append(event.value)
                if habit == "raise" and event.value == 2:
                    raise RuntimeError
                if habit == "noack" and event.value != 1:
                    event.ack()
                    await app.commit({topic.get_topic_name()}) if event.value == 0 else None
                    await asyncio.sleep(0.5)
                if habit == "revoke" and event.value == 2:
                    return
                if event.value == 2:
                    finished.set()
        except Exception as error:
            seen["error"] = type(error).__name__
            raise
        finally:
            finished.set()

    await app.start()
    await asyncio.wait_for(finished.wait(), 60)
    await asyncio.sleep(1.5)
    seen["committed"] = await app.consumer._thread.call_thread(app.consumer._thread._consumer.committed, place)
    seen["isolation"] = app.consumer._thread._consumer._isolation_level
    if habit == "send":
        queued = await topic.send(value=7)
        seen["sent when send returns"] = queued.done()
        seen["offset"] = (await queued).offset
    if habit == "revoke":
        seen |= await revoke(app.consumer, place)
    print(json.dumps(seen), flush=True)
    os._exit(0)


async def revoke(consumer, place):
    class InHand:
        acked, refcount = False, 1

    consumer._acked[place].append(3)  # finished, and not yet committed
    held = InHand()
    consumer._unacked_messages.add(held)
    revoking = asyncio.ensure_future(consumer.on_partitions_revoked({place}))
    await asyncio.sleep(4)  # longer than the rebalance may take
    return {"pending acknowledgements": consumer._acked.get(place, []), "revocation finished": revoking.done()}


asyncio.run(main(*sys.argv[1:]))
