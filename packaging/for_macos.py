"""The app bundle's details, and its .dmg. PyInstaller signs the bundle: with IDENTITY, or else ad hoc."""

import os
import platform
import shutil
from pathlib import Path

from product import DIST, FROZEN, NOTICES, PUBLISHER, ROOT, VERSION, WORK, run

IDENTITY = os.environ.get("MACOS_SIGN_IDENTITY") or None
NOTARY_KEYCHAIN = os.environ.get("MACOS_NOTARY_KEYCHAIN", "")  # after `notarytool store-credentials tickwise`
INFO = {
    "CFBundleVersion": VERSION,
    "LSApplicationCategoryType": "public.app-category.finance",
    "LSMinimumSystemVersion": "14.0",  # that of numpy's wheel
    "NSHighResolutionCapable": True,
    "NSHumanReadableCopyright": PUBLISHER,
    "NSPrincipalClass": "NSApplication",
}


def build() -> list[Path]:
    volume = WORK / "volume"
    app = volume / "Tickwise.app"
    volume.mkdir()
    run("ditto", FROZEN / app.name, app)  # it keeps links and signatures
    run("codesign", "--verify", "--deep", "--strict", app)
    (volume / "Applications").symlink_to("/Applications")
    for file in (ROOT / "LICENSE", NOTICES):
        shutil.copy(file, volume)
    path = DIST / f"tickwise-{VERSION}-macos-{platform.machine()}.dmg"
    run(
        "hdiutil", "create", "-ov", "-volname", "Tickwise", "-fs", "HFS+", "-format", "ULMO", "-srcfolder", volume, path
    )
    if IDENTITY:
        run("codesign", "--sign", IDENTITY, "--timestamp", path)
    if NOTARY_KEYCHAIN:
        profile = "--keychain-profile", "tickwise", "--keychain", NOTARY_KEYCHAIN
        print(run("xcrun", "notarytool", "submit", path, *profile, "--wait"))
        run("xcrun", "stapler", "staple", path)  # which fails unless it was accepted
    return [path]
