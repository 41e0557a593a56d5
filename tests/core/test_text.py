"""Bytes to text."""

import pytest

from bqbench import InputError
from bqbench.core.text import decode, remarks_by_output

HEADERS = ["", "x,y\n", "Zeit (µs);Temp °C\n", "σ,Δt\n", "時間,値\n", "# Müller’s – “run” €\nx,y\n"]


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_short_and_long_unicode_is_read(encoding, mark):
    for header in HEADERS:
        for rows in 1, 2, 3000:
            text = "#\n" + header + "".join(f"{row / 7:.6g},{row}\n" for row in range(rows))
            assert decode((mark + text).replace("\n", "\r\n").encode(encoding)) == text


def test_a_windows_code_page_is_read():
    assert decode("t,é €\r1,2\r".encode("cp1252")) == "t,é €\n1,2\n"
    assert decode("時間、値\n1,2\n".encode("cp932")).endswith("\n1,2\n")  # with a byte that cp1252 lacks


def test_utf_16_that_is_cut_short_is_refused():
    with pytest.raises(InputError, match="save the file as UTF-8"):
        decode("x,y\n1,2\n".encode("utf-16")[:-1])


def test_the_messages_of_very_many_outputs_are_cut_short():
    joined = remarks_by_output([f"fault {index % 20}" for index in range(1000)])
    assert joined.startswith("output 0, 20, 40, 60, 80, 100, 120, 140 and 42 more: fault 0; output 1, ")
    assert joined.endswith("fault 7; `columns` has 12 more messages")
