import numpy as np
import pytest

import fso_channel as fso

HEADS = {
    "mp4": b"\0\0\0\x18ftypisom\0\0\2\0",
    "mov": b"\0\0\0\x08wide\0\0\1\0mdat",
    "avi": b"RIFF\x10\x20\0\0AVI LIST",
    "mkv": b"\x1a\x45\xdf\xa3\x01\0\0\0",
    "wmv": bytes.fromhex("3026b2758e66cf11a6d9"),
    "mpg": b"\0\0\x01\xba\x44",
    "ts": (b"G\x40" + bytes(186)) * 5,
    "m2ts": (bytes(4) + b"G\x40" + bytes(186)) * 5,
    "flv": b"FLV\x01\x05",
    "y4m": b"YUV4MPEG2 W8 H8 F25:1\nFRAME\n",
}


def read_both_ways(path):
    for read in (fso.measure_frames, fso.fit):
        with pytest.raises(fso.InputError, match=r"is a video.*ffmpeg -i .*--sample-rate"):
            read(path)


@pytest.mark.parametrize("kind", HEADS)
def test_a_video_is_known_by_its_content_or_by_its_suffix(kind, tmp_path):
    files = {"clip.dat": HEADS[kind], "clip.png": HEADS[kind], f"clip.{kind.upper()}": b"\x07\0\x93"}
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
        read_both_ways(tmp_path / name)


def test_a_folder_with_only_a_video_says_so(tmp_path):
    (tmp_path / "clip.mp4").write_bytes(HEADS["mp4"])
    with pytest.raises(fso.InputError, match=r"clip\.mp4 is a video"):
        fso.measure_frames(tmp_path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_table_with_a_videos_suffix_is_read(encoding, tmp_path):
    rows = [f"{x},{y}" for x, y in np.random.default_rng(0).normal(size=(20, 2))]
    (tmp_path / "beam.ts").write_text("\n".join(["x,y", *rows]), encoding)
    with pytest.raises(fso.InputError, match="200"):  # too few samples, so it was read
        fso.fit(tmp_path / "beam.ts", sample_rate=300, gamma=1)
