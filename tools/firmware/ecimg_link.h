/* The probe's side of ecimg's wire protocol, version 1. docs/protocol.md specifies it.
 *
 * C99, for any byte order, with no heap and about 330 bytes of state however large a frame is.
 * Call all functions from one context, not from interrupts. example.c shows their use.
 */
#ifndef ECIMG_LINK_H
#define ECIMG_LINK_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

enum {
    ECIMG_NULLED = 1,  /* readings are the change from sound metal, not the total field */
    ECIMG_OHM = 2,     /* readings are in ohm, not tesla */
    ECIMG_ABSOLUTE = 4 /* positions survive a restart, and are sent as they are */
};

enum { ECIMG_INT16 = 1, ECIMG_INT32 = 2, ECIMG_FLOAT32 = 3 };

typedef struct {
    const char *name;
    uint8_t flags;
    uint8_t axes; /* of the encoder: 0, 1 or 2 */
    uint8_t sample_type;
    uint8_t frequencies;
    uint16_t sensors;
    float scale;      /* the tesla or ohm that a sample of 1 stands for */
    uint32_t step_nm; /* the distance that one encoder count stands for */
    const float *frequencies_hz;
    void (*write)(const uint8_t *bytes, size_t count); /* sends all of them, in order */
} ecimg_probe;

typedef struct {
    bool sending; /* whether the host wants frames. The other members are private. */
    bool ended, anchored;
    const ecimg_probe *probe;
    uint32_t scan, sequence, clock_us, origin[2], crc;
    uint64_t time_us;
    uint8_t block[255], filled;
    uint8_t inbox[32], received;
} ecimg_link;

/* `probe` must outlive `link`. */
void ecimg_init(ecimg_link *link, const ecimg_probe *probe);

/* Pass in each byte from the host. May write an answer. */
void ecimg_receive(ecimg_link *link, uint8_t byte);

/* Send one frame, if the host wants it.
 *
 * clock_us   a free-running clock, which may wrap round
 * u, v       the encoder's counts, from any origin; 0 for an axis that it lacks
 * samples    [frequency][sensor][real, imaginary], as int16_t, int32_t or float
 * saturated  bit k % 8 of byte k / 8 is set if sensor k is out of range; or NULL
 */
void ecimg_send_frame(ecimg_link *link, uint32_t clock_us, int32_t u, int32_t v,
                      const void *samples, const uint8_t *saturated);

/* Call for a frame that there was no time to send, so that the host counts it as lost. */
void ecimg_skip_frame(ecimg_link *link);

/* End the scan: at a limit switch or a button, say. */
void ecimg_end(ecimg_link *link);

#ifdef __cplusplus
}
#endif
#endif
