# PyInstaller's recipe: one folder, on every system. make.py runs it.
import re
import sys
from importlib.resources import files
from pathlib import Path

sys.path.insert(0, SPECPATH)
import for_macos
import for_windows
import notices
from product import APP_ID, HERE, ICONS, NOTICES, ROOT, VERSION

# Venues, panels and the demo exchange's faces are imported by name, so every module of ours goes in.
OURS = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted((ROOT / "terminal").rglob("*.py"))
    if path.stem != "__main__"
]
BY_NAME = ["ccxt.pro", "ccxt.async_support.base.ws.cache", "fontpkg_inter", "PySide6.QtOpenGL"]
UNUSED_MODULES = """
    PySide6.QtNetwork PySide6.QtTest PySide6.QtUiTools PySide6.QtDBus pyqtgraph.examples pyqtgraph.opengl
    tkinter curses readline bz2 _bz2 _uuid distutils setuptools pkg_resources pydoc_data xmlrpc uvloop winloop
    numpy.f2py numpy.testing numpy.distutils aiohttp.worker
    pytest _pytest hypothesis mypy pygments rich click PyInstaller
""".split()
UNUSED_FILES = re.compile(
    r"""
      /translations/
    | /plugins/(egldeviceintegrations|generic|wayland-graphics-integration-server)/
    | /plugins/platforms/(?!(lib)?q(xcb|wayland|offscreen|windows|cocoa)\.)
    | /plugins/imageformats/(?!(lib)?q(svg|jpeg)\.)
    | qgtk3 | virtualkeyboard | Qt6EglF
    | ^pyqtgraph/colors/maps/
    | opengl32sw | api-ms-win- | ucrtbase
    """,
    re.VERBOSE,
)
# For the portable archive: many desktops lack them. Every other library is the system's, which keeps it patched.
CARRIED = [f"libxcb-{name}.so*" for name in ("cursor", "icccm", "image", "keysyms", "render-util", "util")]

analysis = Analysis(
    [str(HERE / "launcher.py")],
    pathex=[str(ROOT)],
    hiddenimports=OURS + BY_NAME,
    excludes=UNUSED_MODULES,
    datas=[
        (str(ROOT / "resources"), "terminal/resources"),
        (str(files("fontpkg_inter") / "files" / "Inter[opsz,wght].ttf"), "fontpkg_inter/files"),
    ],
)
if sys.platform == "linux":
    analysis.exclude_system_libraries(CARRIED)
binaries, datas = (
    [entry for entry in entries if not UNUSED_FILES.search(Path(entry[0]).as_posix())]
    for entries in (analysis.binaries, analysis.datas)
)
sources = [source for _, source, kind in (*analysis.scripts, *analysis.pure, *binaries, *datas) if kind != "SYMLINK"]
NOTICES.write_text(notices.text(Path(source) for source in sources if source not in (None, "-")), "utf-8")
datas += [(NOTICES.name, str(NOTICES), "DATA"), ("LICENSE", str(ROOT / "LICENSE"), "DATA")]
modules = PYZ(analysis.pure)


def program(name, **options):
    return EXE(modules, analysis.scripts, exclude_binaries=True, name=name, upx=False, **options)


if sys.platform == "win32":
    look = {"icon": str(ICONS / "tickwise.ico"), "version": for_windows.version_resource()}
    programs = [program("tickwise", **look), program("tickwisew", console=False, **look)]
elif sys.platform == "darwin":
    signing = {"codesign_identity": for_macos.IDENTITY, "entitlements_file": str(HERE / "macos" / "entitlements.plist")}
    programs = [program("tickwise", console=False, **signing)]
else:
    programs = [program("tickwise")]

folder = COLLECT(*programs, binaries, datas, name="tickwise", upx=False)
if sys.platform == "darwin":
    BUNDLE(
        folder,
        name="Tickwise.app",
        icon=str(ICONS / "tickwise.icns"),
        bundle_identifier=APP_ID,
        version=VERSION,
        info_plist=for_macos.INFO,
    )
