/* The probe in the examples of docs/protocol.md. Hears standard input, then sends a frame and ends.
 * The argument is the sample type. */
#include <stdio.h>
#include <stdlib.h>

#include "ecimg_link.h"

static void write_out(const uint8_t *bytes, size_t count) { fwrite(bytes, 1, count, stdout); }

int main(int argc, char **argv)
{
    static const float frequencies_hz[] = {1000};
    static const int16_t int16[] = {100, -200, 32767, 0};
    static const int32_t int32[] = {100, -200, 32767, 0};
    static const float float32[] = {100, -200, 32767, 0};
    const void *samples[] = {NULL, int16, int32, float32};
    const uint8_t saturated[] = {2};
    const uint8_t type = argc > 1 ? (uint8_t)atoi(argv[1]) : ECIMG_INT16;
    const ecimg_probe probe = {"demo", 0, 1, type, 1, 2, 1e-9f, 50000, frequencies_hz, write_out};
    ecimg_link link;
    int byte;

    ecimg_init(&link, &probe);
    while ((byte = getchar()) != EOF)
        ecimg_receive(&link, (uint8_t)byte);
    /* The clock wraps round between the first frame and the last. */
    ecimg_send_frame(&link, 0xFFFFFF00, 1000, 0, samples[type], NULL);
    ecimg_skip_frame(&link);
    ecimg_send_frame(&link, 4000 - 0x100, 1040, 0, samples[type], saturated);
    ecimg_end(&link);
    return 0;
}
