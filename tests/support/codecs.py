"""Drive a decoder without a link, on a made-up clock."""

import math

from socd_drivers.protocols.catalogue import PROTOCOLS
from socd_drivers.protocols.codec import Frame, Options


def decoder_for(name, **options):
    return PROTOCOLS[name].decoder(Options(**options))


def device_for(name, **options):
    return PROTOCOLS[name].device(Options(**options))


def frame(identifier, data):
    """A frame whose identifier is extended if it needs to be."""
    return Frame(identifier, bytes.fromhex(data), identifier > 0x7FF)


def listen(decoder, packets, step_s=0.0):
    """The samples in packets that arrive unasked."""
    samples = [s for n, packet in enumerate(packets) for s in decoder.feed(packet, n * step_s)]
    return samples + decoder.feed(None, math.inf)


def converse(decoder, answer, *, broadcast=list, seconds=1, start_s=0):
    """Returns the samples and the timed requests. `broadcast()` is heard once a second."""
    samples, requests = [], []
    for tick in range(100 * start_s, 100 * (start_s + seconds)):
        now_s = tick / 100
        packets = [] if tick % 100 else broadcast()
        if (request := decoder.request(now_s)) is not None:
            requests.append((now_s, request))
            packets = packets + answer(request)
        for packet in [*packets, None]:
            samples += decoder.feed(packet, now_s)
    return samples, requests


def replying(replies):
    """An `answer` from a table of hexadecimal requests and replies."""
    table = {bytes.fromhex(request): bytes.fromhex(reply) for request, reply in replies.items()}
    return lambda request: [table[request]] if request in table else []


def millivolts(sample):
    return [None if math.isnan(v) else round(1000 * v) for v in sample.cell_voltages_v]
