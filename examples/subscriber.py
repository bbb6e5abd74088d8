"""Print each day-ahead forecast's peak, with an ordinary Kafka client.

python examples/subscriber.py localhost:9092
"""

import asyncio
import json
import sys

from aiokafka import AIOKafkaConsumer


async def main(servers: str, topic: str = "gridcast.forecast.day-ahead") -> None:
    newest: dict[str, str] = {}
    async with AIOKafkaConsumer(topic, bootstrap_servers=servers, auto_offset_reset="earliest") as consumer:
        async for record in consumer:
            forecast = json.loads(record.value)
            if newest.get(forecast["region"]) == forecast["id"]:
                continue  # a message may come twice, with the same id
            newest[forecast["region"]] = forecast["id"]
            print(forecast["region"], forecast["issued_at"], f"peak {max(forecast['values']):.0f} MW", flush=True)


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
