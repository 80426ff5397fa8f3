"""A board that prints lines of numbers, for `ecimg emulate`."""

import ecimg
from ecimg_probes.text_lines import Layout


class TextFirmware:
    """Prints from the profile's `start` until its `stop`."""

    def __init__(self, profile: ecimg.Profile, nulled: bool) -> None:
        self._layout = Layout(profile)
        self._link = link = self._layout.link
        if link.nulled != nulled:
            raise ecimg.InputError(
                f"{profile.origin}: a line cannot say whether its readings are nulled, and this "
                f"scan's are{'' if nulled else ' not'}. Set link.nulled = {str(nulled).lower()}."
            )
        if not link.start:
            raise ecimg.InputError(
                f"{profile.origin}: the emulator needs a link.start to wait for."
            )
        self.frame_time = link.frame_time_ms / 1e3
        self.sending = False
        self.scans = 0
        self.released = False
        self._taken = 0
        self._ended = False
        self._heard = b""

    def receive(self, data: bytes) -> bytes:
        """Act on bytes from the host, and return the answer."""
        start, stop = self._link.start.encode(), self._link.stop.encode()
        answer = b""
        for byte in data:
            self._heard = (self._heard + bytes([byte]))[-len(start + stop) :]
            if self._heard.endswith(start) and self._ended:
                answer = self.end()
            elif self._heard.endswith(start):
                # The host passes over all up to the first line end.
                answer, self.sending, self.scans = b"\r\n", True, 1
            elif stop and self._heard.endswith(stop):
                self.sending, self.released = False, self._ended
        return answer

    def encode(self, frame: ecimg.Frame) -> bytes:
        """The next frame's line."""
        sequence = self._taken + frame.lost
        self._taken = sequence + 1
        seconds = sequence * self.frame_time if frame.time is None else frame.time
        return self._layout.format(frame, sequence, seconds)

    def end(self) -> bytes:
        """End the scan."""
        self.sending, self._ended = False, True
        return f"\r\n{self._link.end}\r\n".encode()
