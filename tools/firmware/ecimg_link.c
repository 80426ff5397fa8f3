#include "ecimg_link.h"

#include <string.h>

enum { HELLO = 0x01, START = 0x02, STOP = 0x03, IDENTITY = 0x81, FRAME = 0x82, END = 0x83 };
enum { VERSION = 1, START_SIZE = 25, CRC_SIZE = 4, LONGEST_NAME = 64 };

static const uint8_t ZERO = 0;

/* CRC-32 four bits at a time: a 64-byte table, at a quarter of the cost of going bit by bit. */
static uint32_t crc_add(uint32_t crc, uint8_t byte)
{
    static const uint32_t table[16] = {
        0x00000000, 0x1DB71064, 0x3B6E20C8, 0x26D930AC, 0x76DC4190, 0x6B6B51F4,
        0x4DB26158, 0x5005713C, 0xEDB88320, 0xF00F9344, 0xD6D6A3E8, 0xCB61B38C,
        0x9B64C2B0, 0x86D3D2D4, 0xA00AE278, 0xBDBDF21C,
    };
    crc ^= byte;
    crc = (crc >> 4) ^ table[crc & 15];
    return (crc >> 4) ^ table[crc & 15];
}

/* COBS looks at most 254 bytes ahead, so a packet goes out block by block. */
static void send_block(ecimg_link *link)
{
    link->block[0] = link->filled;
    link->probe->write(link->block, link->filled);
    link->filled = 1;
}

static void put(ecimg_link *link, uint32_t value, size_t size)
{
    for (; size > 0; size--, value >>= 8) {
        uint8_t byte = (uint8_t)value;
        link->crc = crc_add(link->crc, byte);
        if (byte != 0)
            link->block[link->filled++] = byte;
        if (byte == 0 || link->filled == sizeof link->block)
            send_block(link);
    }
}

static void put_float(ecimg_link *link, float value)
{
    uint32_t bits;
    memcpy(&bits, &value, sizeof bits);
    put(link, bits, 4);
}

static void open_packet(ecimg_link *link, uint8_t kind)
{
    link->probe->write(&ZERO, 1);
    link->crc = 0xFFFFFFFF;
    link->filled = 1;
    put(link, kind, 1);
}

static void close_packet(ecimg_link *link)
{
    put(link, ~link->crc, CRC_SIZE);
    send_block(link);
    link->probe->write(&ZERO, 1);
}

static uint32_t get(const uint8_t *bytes)
{
    return bytes[0] | (uint32_t)bytes[1] << 8 | (uint32_t)bytes[2] << 16 | (uint32_t)bytes[3] << 24;
}

static void send_identity(ecimg_link *link)
{
    const ecimg_probe *probe = link->probe;
    open_packet(link, IDENTITY);
    put(link, VERSION, 1);
    put(link, link->scan, 4);
    put(link, probe->flags, 1);
    put(link, probe->axes, 1);
    put(link, probe->sample_type, 1);
    put(link, probe->frequencies, 1);
    put(link, probe->sensors, 2);
    put_float(link, probe->scale);
    put(link, probe->step_nm, 4);
    for (size_t i = 0; i < probe->frequencies; i++)
        put_float(link, probe->frequencies_hz[i]);
    for (size_t i = 0; i < LONGEST_NAME && probe->name[i]; i++)
        put(link, (uint8_t)probe->name[i], 1);
    close_packet(link);
}

static void start(ecimg_link *link, const uint8_t *message)
{
    if (get(message + 1) != link->scan) {
        link->scan = get(message + 1);
        link->sequence = get(message + 5);
        link->time_us = get(message + 9) | (uint64_t)get(message + 13) << 32;
        link->origin[0] = get(message + 17);
        link->origin[1] = get(message + 21);
        link->ended = link->anchored = false;
    }
    if (link->ended)
        ecimg_end(link);
    else
        link->sending = true;
}

/* Undo COBS in place and check the CRC. Returns the message's size, or 0. */
static size_t unpack(uint8_t *bytes, size_t count)
{
    size_t size = 0;
    uint32_t crc = 0xFFFFFFFF;
    for (size_t at = 0; at < count;) {
        size_t next = at + bytes[at];
        if (next > count)
            return 0;
        for (at++; at < next; at++)
            bytes[size++] = bytes[at];
        if (at < count)
            bytes[size++] = 0;
    }
    if (size <= CRC_SIZE)
        return 0;
    size -= CRC_SIZE;
    for (size_t at = 0; at < size; at++)
        crc = crc_add(crc, bytes[at]);
    return (uint32_t)~crc == get(bytes + size) ? size : 0;
}

void ecimg_init(ecimg_link *link, const ecimg_probe *probe)
{
    memset(link, 0, sizeof *link);
    link->probe = probe;
}

void ecimg_receive(ecimg_link *link, uint8_t byte)
{
    size_t size;
    if (byte != 0) {
        if (link->received < sizeof link->inbox)
            link->inbox[link->received++] = byte;
        return;
    }
    /* No message of the host's fills the inbox, so a full one holds junk. */
    size = link->received < sizeof link->inbox ? unpack(link->inbox, link->received) : 0;
    link->received = 0;
    if (size > 0 && link->inbox[0] == HELLO)
        send_identity(link);
    else if (size == START_SIZE && link->inbox[0] == START)
        start(link, link->inbox);
    else if (size > 0 && link->inbox[0] == STOP)
        link->sending = false;
}

/* Tie the board's own clock and encoder to the values that START gave for the first frame. */
static void anchor(ecimg_link *link, uint32_t clock_us, const uint32_t counts[2])
{
    for (int axis = 0; axis < 2; axis++)
        link->origin[axis] =
            link->probe->flags & ECIMG_ABSOLUTE ? 0 : link->origin[axis] - counts[axis];
    link->clock_us = clock_us;
    link->anchored = true;
}

void ecimg_send_frame(ecimg_link *link, uint32_t clock_us, int32_t u, int32_t v,
                      const void *samples, const uint8_t *saturated)
{
    const ecimg_probe *probe = link->probe;
    const uint32_t counts[2] = {(uint32_t)u, (uint32_t)v};
    const size_t values = (size_t)2 * probe->frequencies * probe->sensors;
    if (!link->sending)
        return;
    if (!link->anchored)
        anchor(link, clock_us, counts);
    link->time_us += (uint32_t)(clock_us - link->clock_us);
    link->clock_us = clock_us;

    open_packet(link, FRAME);
    put(link, link->scan, 4);
    put(link, link->sequence++, 4);
    put(link, (uint32_t)link->time_us, 4);
    put(link, (uint32_t)(link->time_us >> 32), 4);
    for (int axis = 0; axis < 2; axis++)
        put(link, link->origin[axis] + counts[axis], 4);
    for (size_t i = 0; i < (probe->sensors + 7u) / 8; i++)
        put(link, saturated ? saturated[i] : 0, 1);
    for (size_t i = 0; i < values; i++) {
        if (probe->sample_type == ECIMG_INT16)
            put(link, (uint32_t)((const int16_t *)samples)[i], 2);
        else if (probe->sample_type == ECIMG_INT32)
            put(link, (uint32_t)((const int32_t *)samples)[i], 4);
        else
            put_float(link, ((const float *)samples)[i]);
    }
    close_packet(link);
}

void ecimg_skip_frame(ecimg_link *link)
{
    if (link->sending)
        link->sequence++;
}

void ecimg_end(ecimg_link *link)
{
    link->sending = false;
    link->ended = true;
    open_packet(link, END);
    put(link, link->scan, 4);
    put(link, link->sequence, 4);
    close_packet(link);
}
