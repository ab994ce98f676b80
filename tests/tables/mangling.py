"""Hypothesis strategies that damage a file."""

from hypothesis import strategies as st

PIECES = [
    *(bytes([byte]) for byte in b'\t,;| \n\r"#.-:/e019\0\xff\xe9'),
    *(b"NA", b"\xef\xbb\xbf", b"\xff\xfe", b"1e999", b"9" * 30, b"31/12/9999", b"0001-01-01", b"sep=,\n"),
    *(b"time", b"date", b"stream", b"value", b"patch", b"cases", "٣²\u2028\x1c".encode()),
]


@st.composite
def mangled(draw, originals):
    raw = draw(st.sampled_from(originals))
    for _ in range(draw(st.integers(1, 4))):
        at = draw(st.integers(0, len(raw)))
        cut = draw(st.sampled_from([0, 0, 1, 3, 12, len(raw)]))
        raw = raw[:at] + draw(st.sampled_from([b"", *PIECES])) + raw[at + cut :]
    return raw
