import io
import sys

import ecimg
from ecimg.cli.profiles import profiles


def test_a_profile_is_printed_in_utf_8_whatever_the_code_page(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1251"))
    profiles("plate-8x8")
    printed = sys.stdout.buffer.getvalue().decode()
    assert printed == ecimg.load_profile("plate-8x8").text
    assert "×" in printed
