"""The base stations."""

import numpy as np

from linksim.network.domains import power_share
from linksim.network.estimating import block_pilots
from linksim.network.knowledge import pilot_grids
from linksim.network.processes.clock import Process
from linksim.network.processes.wiring import Network
from linksim.network.transport.plan import Plan
from linksim.numerics.arrays import ComplexArray


def base_station(net: Network, user: int) -> Process:
    """Send pilots when they are due, and precode and send each block's symbols."""
    for frame in net.frames:
        if frame.block is None:
            block, grid = None, pilot_grids(net.setup, net.domain.numerology)[0][user]
        else:
            block = yield net.block_starts[user].get()
            symbols = block.payload.symbols[user]
            if frame.margin:
                first, last = block_pilots(net.drop.seeds, frame.block, *block.payload.symbols.shape[::2])[user]
                symbols = np.vstack([first, symbols, last])
            grid = _precode(symbols, block.plan, user)
        for burst in frame.bursts(net.setup.symbols_per_event):
            yield net.clock.at_symbol(burst.start)
            signal = net.domain.modulate(grid[None, frame.rows(burst)], burst)
            net.from_stations[user].put(signal)
            is_data = block and burst.start in frame.symbols
            net.clock.log(f"base station {user + 1}", "sends data" if is_data else "sends pilots", burst)
            if block:
                block.record["measured_tx_power"][user] += power_share(net.domain, signal, frame.on_air)


def _precode(symbols: ComplexArray, plan: Plan, user: int) -> ComplexArray:
    return symbols @ plan.design.precoding[user].T if plan.design.dense else symbols * plan.amplitudes[user]
