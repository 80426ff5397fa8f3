from itertools import pairwise

from hypothesis import given, settings
from hypothesis import strategies as st

from ecimg_probes.packets import Decoder, packet, packet_size, stuff, unstuff

LONGEST = 800

# Runs of about 254 bytes without a zero are where COBS goes wrong.
pieces = st.binary(max_size=20) | st.integers(250, 258).map(lambda size: b"\7" * size)
bodies = st.lists(pieces, max_size=3).map(b"".join)
streams = st.lists(bodies, min_size=1, max_size=6).map(
    lambda bodies: [bytes([number]) + body for number, body in enumerate(bodies)]
)
junk = st.binary(max_size=40) | st.just(b"boot\r\n" * 400)


def decode(stream, cuts):
    decoder, found = Decoder(LONGEST), []
    for start, stop in pairwise([0, *sorted(cuts), len(stream)]):
        found += decoder.feed(stream[start:stop])
        assert len(decoder.pending) <= packet_size(LONGEST) + 1
    return found


def cuts_of(stream):
    return st.lists(st.integers(0, len(stream)), max_size=12)


@settings(max_examples=200)
@given(bodies)
def test_stuffing_leaves_no_zero_and_can_be_undone(data):
    assert 0 not in stuff(data)
    assert unstuff(stuff(data)) == data
    assert len(packet(data)) <= packet_size(len(data))


def test_a_full_last_block_is_read_with_or_without_an_empty_one_behind_it():
    run = bytes(range(1, 255))
    assert unstuff(b"\xff" + run) == unstuff(b"\xff" + run + b"\1") == run


@settings(max_examples=150)
@given(streams, st.data())
def test_junk_between_packets_and_any_splitting_lose_nothing(messages, data):
    stream = b"".join(data.draw(junk) + packet(message) for message in messages) + data.draw(junk)
    assert decode(stream, data.draw(cuts_of(stream))) == messages


@settings(max_examples=300)
@given(streams, st.data())
def test_damage_gives_no_wrong_message_and_loses_only_the_packets_it_touches(messages, data):
    touched = data.draw(st.sets(st.sampled_from(messages), min_size=1))
    stream = b""
    for message in messages:
        sent = packet(message)
        if message in touched:
            # One splice covers changed, deleted and inserted bytes, the delimiters included.
            start = data.draw(st.integers(0, len(sent)))
            stop = data.draw(st.integers(start, len(sent)))
            sent = sent[:start] + data.draw(junk) + sent[stop:]
        stream += sent
    found = decode(stream, data.draw(cuts_of(stream)))
    assert found == [message for message in messages if message in found]
    assert set(messages) - touched <= set(found)


def test_every_flipped_bit_is_noticed():
    sent = packet(bytes(range(40)))
    for bit in range(8, 8 * (len(sent) - 1)):
        spoilt = (int.from_bytes(sent, "little") ^ 1 << bit).to_bytes(len(sent), "little")
        assert decode(spoilt, []) == []


def test_the_tail_of_an_endless_piece_is_not_taken_for_a_packet():
    stream = b"x" * 100_000 + packet(b"late")[1:] + packet(b"next")
    assert decode(stream, range(0, len(stream), 1000)) == [b"next"]
