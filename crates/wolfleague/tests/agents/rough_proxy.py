"""A TCP proxy on loopback that cuts connections, stalls them, and restarts, all at random.

Usage: rough_proxy.py TARGET_PORT SECONDS_BETWEEN_FAULTS LONGEST_OUTAGE SEED. It prints its port, and then each fault.
"""

import asyncio
import contextlib
import random
import sys

TARGET, EVERY, LONGEST = int(sys.argv[1]), float(sys.argv[2]), float(sys.argv[3])
chance = random.Random(sys.argv[4])
links = []


class Link:
    def __init__(self, writers):
        self.writers, self.flowing = writers, asyncio.Event()
        self.flowing.set()

    def cut(self):
        for writer in self.writers:
            writer.transport.abort()

    def stall(self, seconds):
        self.flowing.clear()
        asyncio.get_running_loop().call_later(seconds, self.flowing.set)

    async def pump(self, reader, writer):
        with contextlib.suppress(OSError):
            while data := await reader.read(65536):
                await self.flowing.wait()
                writer.write(data)
                await writer.drain()
        writer.close()


async def connect(agent_reader, agent_writer):
    try:
        worker_reader, worker_writer = await asyncio.open_connection("127.0.0.1", TARGET)
    except OSError:
        agent_writer.close()
        return
    link = Link([agent_writer, worker_writer])
    links.append(link)
    await asyncio.gather(link.pump(agent_reader, worker_writer), link.pump(worker_reader, agent_writer))
    links.remove(link)


async def main():
    server = await asyncio.start_server(connect, "127.0.0.1", 0)
    port = server.sockets[0].getsockname()[1]
    print(f"ws://127.0.0.1:{port}/ws", flush=True)
    while True:
        await asyncio.sleep(chance.expovariate(1 / EVERY))
        if not links:
            continue
        (fault,) = chance.choices(["cut", "stall", "restart"], [6, 3, 1])
        print(fault, flush=True)
        if fault == "cut":
            chance.choice(links).cut()
        elif fault == "stall":
            chance.choice(links).stall(chance.uniform(0, LONGEST))
        else:
            server.close()
            for link in links:
                link.cut()
            await asyncio.sleep(chance.uniform(0, LONGEST))
            server = await asyncio.start_server(connect, "127.0.0.1", port)


asyncio.run(main())
