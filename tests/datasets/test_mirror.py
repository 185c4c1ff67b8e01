import gzip
import hashlib
import shutil
import struct
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from lrcv.datasets import _mirror, fetch_oxford_man, har_design, load_oxford_man, read_oxford_man


def rda(dates, r, rv):
    """Serialise a matrix as R's save() does, since rdata cannot write one with row names."""

    def ints(*values):
        return struct.pack(f">{len(values)}i", *values)

    def text(value):
        return ints(0x40009, len(value)) + value.encode()

    def strings(values):
        return ints(16, len(values)) + b"".join(map(text, values))

    def tag(name):
        return ints(0x402, 1) + text(name)

    matrix = ints(0x20E, 2 * len(r)) + np.array([r, rv], ">f8").tobytes()
    dim = tag("dim") + ints(13, 2, len(r), 2)
    names = tag("dimnames") + ints(19, 2) + strings(dates) + strings(["r", "rv"])
    body = tag("index") + matrix + dim + names + ints(254, 254)
    return gzip.compress(b"RDX2\nX\n" + ints(2, 0x40003, 0x20300) + body)


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        name = self.path.lstrip("/")
        self.server.asked.append(name)
        body = self.server.files[name]
        fault = self.server.fault if name == "b.rda" else None
        self.send_response(404 if fault == "404" else 200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write({"truncated": body[:20], "altered": body[::-1]}.get(fault, body))

    def log_message(self, *args):
        pass


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.delenv("LRCV_OXFORD_MAN", raising=False)
    monkeypatch.setenv("LRCV_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    return tmp_path / "cache" / "oxford-man" / "v1"


@pytest.fixture
def server(monkeypatch):
    files = {
        "a.rda": rda(["2020-01-07", "2020-01-09"], [0.5, -2.5], [1, 2]),
        "b.rda": rda(["2020-01-08", "2020-01-09"], [1.5, 1.5], [3, 4]),
    }
    pins = [
        _mirror._File(name[0].upper(), name, 0.5, hashlib.sha256(body).hexdigest())
        for name, body in files.items()
    ]
    monkeypatch.setattr(_mirror, "_FILES", pins)
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.files, server.asked, server.fault = files, [], None
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


def test_download_then_cache(server, cache, capsys):
    data = fetch_oxford_man(base_url=server.url)
    assert "2/2" in capsys.readouterr().err
    assert list(data.symbol) == list("AAABBB")
    assert list(data.date.dt.day) == [6, 7, 9, 7, 8, 9]
    assert_allclose(data.close_price, 100 * np.exp([0, 0.01, -0.01, 0, 0.02, 0.04]))
    assert_allclose(data.rv5, [np.nan, 1e-4, 2e-4, np.nan, 3e-4, 4e-4])
    assert {path.name: path.read_bytes() for path in cache.iterdir()} == server.files

    pd.testing.assert_frame_equal(fetch_oxford_man(base_url=server.url), data)
    pd.testing.assert_frame_equal(load_oxford_man(), data)
    assert server.asked == ["a.rda", "b.rda"]
    assert capsys.readouterr() == ("", "")


def test_quiet_download_to_a_chosen_folder(server, cache, tmp_path, capsys):
    fetch_oxford_man(cache_dir=tmp_path / "other", base_url=server.url + "/", progress=False)
    assert capsys.readouterr() == ("", "")
    assert len(load_oxford_man(cache_dir=tmp_path / "other")) == 6
    assert not cache.exists()


@pytest.mark.parametrize(
    ("fault", "cause"), [("404", "404"), ("truncated", "IncompleteRead"), ("altered", "checksum")]
)
def test_a_broken_download_leaves_nothing(server, tmp_path, monkeypatch, fault, cause):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    server.fault = fault
    with pytest.raises(OSError, match=f"could not download .*b.rda: .*{cause}"):
        fetch_oxford_man(base_url=server.url)
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize("damage", [lambda path: path.write_text("x"), lambda path: path.unlink()])
def test_a_damaged_cache_is_reported_and_repaired(server, cache, damage):
    data = fetch_oxford_man(base_url=server.url)
    damage(cache / "b.rda")
    with pytest.raises(ValueError, match=r"b\.rda is missing or damaged.*make data"):
        load_oxford_man()
    pd.testing.assert_frame_equal(fetch_oxford_man(base_url=server.url), data)
    assert server.asked == ["a.rda", "b.rda", "b.rda"]


def test_absent_data_names_the_cure():
    with pytest.raises(FileNotFoundError, match=r"make data.*fetch_oxford_man"):
        load_oxford_man()


def test_own_file_comes_first_and_never_looks_absent(server, tmp_path, monkeypatch):
    fetch_oxford_man(base_url=server.url)
    monkeypatch.setenv("LRCV_OXFORD_MAN", str(own := tmp_path / "own.csv"))
    with pytest.raises(ValueError, match=r"LRCV_OXFORD_MAN.*own\.csv"):
        load_oxford_man()
    own.write_text("date,symbol,close_price,rv5\n2020-01-06,OWN,1,0")
    assert list(load_oxford_man().symbol) == ["OWN"]


def test_the_real_mirror_agrees_with_prices(shared_data, cache):
    shutil.copytree(shared_data / "oxford-man" / "mirror", cache, copy_function=shutil.copyfile)
    cache.chmod(0o755)
    mirror = load_oxford_man()
    quoted = read_oxford_man(shared_data / "oxford-man" / "oxford_man.csv")
    pd.testing.assert_frame_equal(mirror[["date", "symbol"]], quoted[["date", "symbol"]])
    for symbol in quoted.symbol.unique():
        (y, x), (y0, x0) = har_design(mirror, symbol), har_design(quoted, symbol)
        pd.testing.assert_frame_equal(x.join(y), x0.join(y0), rtol=1e-7, atol=1e-7)
