"""The installers' own parts, around a stand-in for the frozen program. packaging/smoke.py tries the real one."""

import shutil
import subprocess
from datetime import UTC, datetime

import pytest
from PySide6.QtGui import QImageReader

import for_linux
import for_windows
import icons
import make
from product import APP_ID, HERE
from terminal import __version__
from tests.support.bus import require


@pytest.fixture(scope="module")
def drawn(tmp_path_factory):
    folder = tmp_path_factory.mktemp("icons")
    icons.render(folder)
    return folder


def output(*command, cwd=None):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize(("name", "sizes"), [("ico", icons.SIZES), ("icns", icons.APPLE_SIZES.values())])
def test_qt_reads_every_size_of_the_icon(qapp, drawn, name, sizes):
    reader = QImageReader(str(drawn / f"tickwise.{name}"))
    images = [reader.jumpToImage(number) and reader.read() for number in range(reader.imageCount())]
    assert [image.width() for image in images] == list(sizes)
    assert all(image.pixelColor(image.rect().center()).alpha() == 255 for image in images)


def test_the_menu_entry_and_the_appstream_data_are_valid(tmp_path, monkeypatch):
    require("desktop-file-validate", "appstreamcli")
    monkeypatch.setattr(for_linux, "HOMEPAGE", "https://example.org/?a&b")
    for name, content in for_linux.desktop_files(datetime(2026, 1, 2, tzinfo=UTC)).items():
        (tmp_path / name.rpartition("/")[2]).write_bytes(content)
    assert output("desktop-file-validate", tmp_path / "tickwise.desktop") == ""
    output("appstreamcli", "validate", "--no-net", tmp_path / f"{APP_ID}.metainfo.xml")
    assert f'<release version="{__version__}" date="2026-01-02"/>' in (tmp_path / f"{APP_ID}.metainfo.xml").read_text()


def test_the_windows_installer_compiles_without_a_warning_and_needs_no_administrator(tmp_path, drawn):
    require("makensis")
    (folder := tmp_path / "a folder").mkdir()
    (folder / "tickwise.exe").write_text("stand-in")
    for_windows.installer(folder, drawn / "tickwise.ico", tmp_path / "tickwise-setup.exe")
    built = (tmp_path / "tickwise-setup.exe").read_bytes()
    assert b'level="asInvoker"' in built
    assert __version__.encode("utf-16-le") in built


def test_sha256sum_accepts_the_checksums(tmp_path):
    require("sha256sum")
    (tmp_path / "SHA256SUMS").write_bytes(make.checksums([tmp_path / shutil.copy(HERE / "make.py", tmp_path)]))
    assert output("sha256sum", "--check", "--strict", "SHA256SUMS", cwd=tmp_path) == "make.py: OK\n"
