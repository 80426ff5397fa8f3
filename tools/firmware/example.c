/* Firmware for the bobbin-10 profile that runs on a computer, with standard input and output as
 * its UART. On a board, keep `main` and replace the five functions above it. `uart_read` sets
 * the pace. The scan ends after FRAMES frames, where yours may end at a limit switch.
 *
 *     cc -o probe example.c ecimg_link.c
 */
#define _POSIX_C_SOURCE 200809L

#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "ecimg_link.h"

enum { FREQUENCIES = 4, SENSORS = 10, FRAME_US = 2000, COUNTS_PER_FRAME = 20, FRAMES = 500 };

/* Stands in for the board's timer and encoder. `main` does not use it. */
static uint32_t ticks;

static void uart_write(const uint8_t *bytes, size_t count)
{
    fwrite(bytes, 1, count, stdout);
    fflush(stdout);
}

/* The next byte from the host, or -1 when it is time for a frame. */
static int uart_read(void)
{
    struct pollfd input = {STDIN_FILENO, POLLIN, 0};
    uint8_t byte;
    if (poll(&input, 1, FRAME_US / 1000) <= 0)
        return -1;
    if (read(STDIN_FILENO, &byte, 1) != 1)
        exit(0);
    return byte;
}

static uint32_t microseconds(void) { return ticks * FRAME_US; }

static int32_t encoder(void) { return 7000 + (int32_t)ticks * COUNTS_PER_FRAME; }

/* Demodulate each sensor at each frequency. Here, a pattern that shows each sample's place. */
static void measure(int32_t samples[FREQUENCIES][SENSORS][2], uint8_t saturated[])
{
    for (int frequency = 0; frequency < FREQUENCIES; frequency++)
        for (int sensor = 0; sensor < SENSORS; sensor++) {
            samples[frequency][sensor][0] = 1000 * frequency + sensor;
            samples[frequency][sensor][1] = -(int32_t)ticks;
        }
    saturated[0] = 0;
    saturated[1] = ticks == 3 ? 1 << (9 % 8) : 0;
    ticks++;
}

int main(void)
{
    static const float frequencies_hz[FREQUENCIES] = {1000, 2000, 4000, 16000};
    static const ecimg_probe probe = {
        .name = "example bobbin",
        .flags = 0,
        .axes = 1,
        .sample_type = ECIMG_INT32,
        .frequencies = FREQUENCIES,
        .sensors = SENSORS,
        .scale = 1e-11f,
        .step_nm = 50000,
        .frequencies_hz = frequencies_hz,
        .write = uart_write,
    };
    static int32_t samples[FREQUENCIES][SENSORS][2];
    static uint8_t saturated[(SENSORS + 7) / 8];
    static ecimg_link link;
    uint32_t frames = 0;

    ecimg_init(&link, &probe);
    for (;;) {
        int byte;
        while ((byte = uart_read()) >= 0)
            ecimg_receive(&link, (uint8_t)byte);
        if (!link.sending)
            continue;
        measure(samples, saturated);
        ecimg_send_frame(&link, microseconds(), encoder(), 0, samples, saturated);
        if (++frames % FRAMES == 0)
            ecimg_end(&link);
    }
}
