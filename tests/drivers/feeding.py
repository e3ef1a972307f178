"""Feed decoders as a wire would."""

from functools import reduce
from operator import xor


def decoded(make_decoder, data):
    """Decode whole, and check that no way of cutting the bytes changes the result."""
    whole = make_decoder().feed(data)
    decoder = make_decoder()
    assert [event for byte in data for event in decoder.feed(bytes([byte]))] == whole
    for cut in range(0, len(data), max(1, len(data) // 100)):
        decoder = make_decoder()
        assert decoder.feed(data[:cut]) + decoder.feed(data[cut:]) == whole
    return whole


def sentence(body):
    return f"${body}*{reduce(xor, body.encode()):02X}\r\n".encode()
